package main

import (
	"fmt"
	"net/url"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

func (b *bench) hotKeySuite() suite {
	t := &report.Table{Name: "hotkeys", Columns: []string{"by", "share of the first key", "of the second", "the 5% key is first"}}
	s := suite{name: "hotkeys", tables: []*report.Table{t}}
	s.add("hot-key", func() error { return b.findHotKey(t) })
	return s
}

func (b *bench) findHotKey(t *report.Table) error {
	const length = 3 * time.Second
	w, random := speedWorkload("pipeline"), newRandom()
	hot := random.Uint64N(uint64(w.keys))
	s, err := b.startWith(b.ours(), w.memoryMB, w.items())
	if err != nil {
		return err
	}
	spec, uniform := w.spec(s.Port), w.source()
	spec.Source = func(ops []wire.Op) []wire.Op {
		first := len(ops)
		ops = uniform(ops)
		for i := first; i < len(ops); i++ {
			if random.IntN(100) < 5 {
				ops[i].ID = hot
			}
		}
		return ops
	}
	g, err := load.Dial(spec)
	if err != nil {
		return err
	}
	defer g.Close()
	if _, err := runFor(s, g, length); err != nil {
		return err
	}
	stats, err := s.Control.Stats("hotkeys")
	if err != nil {
		return err
	}
	for _, by := range []string{"requests", "bytes"} {
		key, err := url.PathUnescape(stats[by+":1:key"])
		if err != nil {
			return err
		}
		share, err := stats.Number(by + ":1:share")
		if err != nil {
			return err
		}
		second := report.Text("none listed")
		if next, err := stats.Number(by + ":2:share"); err == nil {
			second = report.Percent(next)
		}
		t.Add(by, report.Percent(share), second, report.Verdict(key == wire.Key(hot)))
	}
	return nil
}

func (b *bench) prefixSuite() suite {
	t := &report.Table{Name: "prefix", Columns: []string{"figure", "slabd", "target", "result"}}
	s := suite{name: "prefix", tables: []*report.Table{t}, pinned: true}
	s.add("delete-prefix", func() error { return b.deletePrefix(t) })
	return s
}

func (b *bench) deletePrefix(t *report.Table) error {
	const size, slices, target = 30, 100, 2 * time.Millisecond
	others, doomed := equalItems(9_000_000, size), equalItems(1_000_000, size).from(keyFamily)
	s, err := b.start(b.ours(), 2048)
	if err != nil {
		return err
	}
	// Stored slice by slice, the two families are mixed in memory.
	for i := range slices {
		for _, family := range []items{others, doomed} {
			count := family.count / slices
			if err := equalItems(count, size).from(family.first + uint64(i*count)).store(s); err != nil {
				return err
			}
		}
	}
	if err := awaitIndex(s); err != nil {
		return err
	}
	var reply string
	meanwhile, err := bystand(s.Port, others, func() (err error) {
		reply, err = s.Control.Ask("delete_prefix " + wire.Key(keyFamily)[:len("key:1")])
		return err
	})
	if err != nil {
		return err
	}
	want, p99 := fmt.Sprint("DELETED ", doomed.count), meanwhile.Latency.Quantile(0.99)
	t.Add("reply", report.Text(fmt.Sprintf("%#q", reply)), report.Text(fmt.Sprintf("%#q", want)), report.Verdict(reply == want))
	t.Add("time to the reply", report.Time(meanwhile.Elapsed))
	t.Add("a bystander's p99", report.Time(p99), report.Text("under 2 ms"), report.Verdict(p99 < target))
	for _, family := range []struct {
		label string
		items items
		want  int
	}{{"keys left with the prefix", doomed, 0}, {"other keys left", others, others.count}} {
		kept, err := family.items.readBack(s)
		if err != nil {
			return err
		}
		t.Add(family.label, report.Count(kept.Hits), report.Count(family.want), report.Verdict(kept.Hits == family.want))
	}
	return nil
}
