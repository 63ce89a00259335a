package main

import (
	"context"
	"fmt"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// finding is a result in words, and whether it meets its target.
type finding struct {
	text string
	met  bool
}

// casesSuite has the loads on which memory stuck in the wrong place shows.
func (b *bench) casesSuite() suite {
	t := &report.Table{Name: "cases", Columns: []string{"case", "slabd", "memcached", "target", "result"}}
	s := suite{name: "cases", tables: []*report.Table{t}}
	add := func(name, target string, measure func(contender) (finding, error)) {
		s.add(name, func() error {
			ours, peer, err := both(b, measure)
			if err == nil {
				t.Add(name, report.Text(ours.text), report.Text(peer.text), report.Text(target), report.Verdict(ours.met))
			}
			return err
		})
	}
	add("sizes-change", "95% hits within 5 s", b.sizesChange)
	add("mixed-lifetimes", "keeps 99%", b.mixedLifetimes)
	add("large-after-small", "refuses none", b.largeAfterSmall)
	return s
}

// sizesChange times how soon a cache full of small items serves larger ones.
func (b *bench) sizesChange(c contender) (finding, error) {
	const (
		memoryMB, wantHits = 256, 0.95
		target, limit      = 5 * time.Second, 20 * time.Second
		window             = 300 * trace.Batch // requests over which hits are counted
	)
	s, err := b.startWith(c, memoryMB, overfill(memoryMB, 200))
	if err != nil {
		return finding{}, err
	}
	larger := equalItems(20_000, 8000).from(keyFamily)
	cache, random := &serverCache{client: s.Control, items: larger}, newRandom()
	requests := &trace.Trace{Requests: make([]int32, window)}
	for start := time.Now(); ; {
		for i := range requests.Requests {
			requests.Requests[i] = int32(random.IntN(larger.count))
		}
		missRatio, err := requests.Replay(cache)
		if err != nil {
			return finding{}, err
		}
		if hits, elapsed := 1-missRatio, time.Since(start); hits >= wantHits || elapsed >= limit {
			return finding{fmt.Sprintf("%.1f%% hits after %.1f s", 100*hits, elapsed.Seconds()), elapsed <= target}, nil
		}
	}
}

// mixedLifetimes counts the lasting items that outlive a stream of brief ones.
// All that is alive at any time fits.
func (b *bench) mixedLifetimes(c contender) (finding, error) {
	const rate, length, size = 20_000, 20 * time.Second, 300
	lasting := equalItems(60_000, size)
	s, err := b.startWith(c, 64, lasting)
	if err != nil {
		return finding{}, err
	}
	brief := equalItems(rate*int(length/time.Second), size).from(keyFamily)
	brief.ttl = 2
	if _, err := paceFor(load.Spec{Port: s.Port, Conns: 4, Source: brief.inOrder(wire.Set, 10)}, rate/10, length); err != nil {
		return finding{}, err
	}
	kept, err := lasting.readBack(s)
	if err != nil {
		return finding{}, err
	}
	share := float64(kept.Hits) / float64(lasting.count)
	return finding{fmt.Sprintf("keeps %.1f%%", 100*share), share >= 0.99}, nil
}

// largeAfterSmall counts the huge stores that a cache of small items refuses.
func (b *bench) largeAfterSmall(c contender) (finding, error) {
	const memoryMB = 256
	s, err := b.startWith(c.with("-I", "5m"), memoryMB, overfill(memoryMB, 1500))
	if err != nil {
		return finding{}, err
	}
	huge := equalItems(200, 4*mib).from(keyFamily)
	r, err := load.Exhaust(load.Spec{Port: s.Port, Conns: 20, Source: huge.inOrder(wire.Set, 1)})
	if err != nil {
		return finding{}, err
	}
	_, err = huge.readBack(s) // what was kept must be whole
	return finding{fmt.Sprintf("refuses %d of %d", r.Refused, huge.count), r.Refused == 0}, err
}

// paceFor sends rate requests a second for a time.
func paceFor(spec load.Spec, rate int, length time.Duration) (*load.Result, error) {
	g, err := load.Dial(spec)
	if err != nil {
		return nil, err
	}
	defer g.Close()
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	return g.Pace(ctx, rate)
}
