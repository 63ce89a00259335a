package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

func (b *bench) connectionSuite() suite {
	t := &report.Table{Name: "connections", Columns: []string{"figure", "slabd", "memcached", "target", "result"}}
	s := suite{name: "connections", tables: []*report.Table{t}, pinned: true}
	s.add("idle-connections", func() error {
		ours, peer, err := both(b, b.idleConnectionCost)
		if err == nil {
			t.Add("RSS for each of 19,000 idle connections", report.Number("%.2f KiB", ours/kib), report.Number("%.2f KiB", peer/kib),
				report.Text("at most 1.5 KiB"), report.Verdict(ours <= 1.5*kib))
		}
		return err
	})
	s.add("stalled-readers", func() error {
		ours, peer, err := both(b, b.stallReaders)
		if err == nil {
			t.Add("RSS growth with 50 stalled readers", report.MiB(ours.growth), report.MiB(peer.growth),
				report.Text("under 32 MiB"), report.Verdict(ours.growth < 32*mib))
			t.Add("a bystander's p99 before", report.Time(ours.calm.Latency.Quantile(0.99)), report.Time(peer.calm.Latency.Quantile(0.99)))
			t.Add("its p99 while they ask and stall", report.Time(ours.during.Latency.Quantile(0.99)), report.Time(peer.during.Latency.Quantile(0.99)))
			t.Add("its longest wait", report.Time(ours.during.Latency.Quantile(1)), report.Time(peer.during.Latency.Quantile(1)))
		}
		return err
	})
	return s
}

// idleConnectionCost returns the bytes of resident memory for each connection
// that has been served and then left alone, and then has each served again.
func (b *bench) idleConnectionCost(c contender) (float64, error) {
	const rest = 3 * time.Second
	w := speedWorkload("single")
	w.conns, w.keys, w.setPercent = 19_000, 1000, 0
	s, err := b.startWith(c.with("-c", "19500"), 64, w.items())
	if err != nil {
		return 0, err
	}
	before, err := s.RSS()
	if err != nil {
		return 0, err
	}
	g, err := load.Dial(w.spec(s.Port))
	if err != nil {
		return 0, err
	}
	defer g.Close()
	time.Sleep(rest)
	after, err := s.RSS()
	if err != nil {
		return 0, err
	}
	_, err = runFor(s, g, 0) // one request on each
	return float64(after-before) / float64(w.conns), err
}

// stall is what stalled readers did to a server.
type stall struct {
	growth       int
	calm, during *load.Result // a bystander's
}

// hoard is the item that a stalled reader asks for again and again.
func hoard() items { return equalItems(1, 1_000_000).from(15 * keyFamily) }

func hoardGets() []wire.Op {
	get := hoard().op(wire.Get, 0)
	return slices.Repeat([]wire.Op{get}, 2*gib/get.Size+1)
}

// stalledReaders have each asked for 2 GiB and read none of it.
type stalledReaders []*load.Client

func (readers *stalledReaders) open(port, count int) error {
	for range count {
		c, err := load.Connect(port, nil)
		if err != nil {
			return err
		}
		*readers = append(*readers, c)
		if err := c.Send(hoardGets()); err != nil {
			return err
		}
	}
	return nil
}

func (readers *stalledReaders) close() {
	for _, c := range *readers {
		c.Close()
	}
	*readers = nil
}

func (b *bench) stallReaders(c contender) (stall, error) {
	const count, length = 50, 3 * time.Second
	var result stall
	small := equalItems(1000, 100)
	s, err := b.startWith(c, 64, small)
	if err != nil {
		return result, err
	}
	if err := hoard().store(s); err != nil {
		return result, err
	}
	if result.calm, err = bystand(s.Port, small, func() error { time.Sleep(time.Second); return nil }); err != nil {
		return result, err
	}
	before, err := s.RSS()
	if err != nil {
		return result, err
	}
	var readers stalledReaders
	defer readers.close()
	if result.during, err = bystand(s.Port, small, func() error {
		defer time.Sleep(length)
		return readers.open(s.Port, count)
	}); err != nil {
		return result, err
	}
	peak, err := s.PeakRSS()
	if err != nil {
		return result, err
	}
	result.growth = peak - before
	// One of them reads on, and must get every byte.
	outcomes, err := readers[0].Receive(hoardGets())
	if err == nil && slices.Contains(outcomes, wire.Miss) {
		err = fmt.Errorf("a reader that read on missed %s", wire.Key(hoard().first))
	}
	return result, err
}

// bystand asks for random items of it at a fixed rate while work runs.
func bystand(port int, it items, work func() error) (*load.Result, error) {
	const rate, conns = 2000, 4
	random := newRandom()
	g, err := load.Dial(load.Spec{Port: port, Conns: conns, Source: func(ops []wire.Op) []wire.Op {
		return append(ops, it.op(wire.Get, random.IntN(it.count)))
	}})
	if err != nil {
		return nil, err
	}
	defer g.Close()
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		err := work()
		cancel()
		done <- err
	}()
	result, err := g.Pace(ctx, rate)
	if workErr := <-done; workErr != nil {
		return nil, workErr
	}
	if err == nil && result.Misses > 0 {
		err = fmt.Errorf("a bystander missed %d times", result.Misses)
	}
	return result, err
}
