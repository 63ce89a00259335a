package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// finding is a result in words, and a score of which more is better.
type finding struct {
	text  string
	score float64
}

func shareFinding(share float64, err error) (finding, error) {
	return finding{report.Percent(share), share}, err
}

func findingCells(p pair[finding]) []string {
	return []string{p.show(func(f finding) string { return f.text }), p.ratio(func(f finding) float64 { return f.score })}
}

func idleCPU(b *bench) ([]string, error) {
	const length = 6 * time.Second
	return findingCells(together(b, func(c contender) (finding, error) {
		s, err := b.startWith(c, 1024, equalItems(1_000_000, 100).in(0, 3600), 0)
		if err == nil {
			err = awaitIndex(s)
		}
		if err != nil {
			return finding{}, err
		}
		used, err := cpuDuring(s.PID, func() error {
			time.Sleep(length)
			return nil
		})
		share := float64(used) / float64(length)
		return finding{fmt.Sprintf("%.3f%%", 100*share), 1 / share}, err
	})), nil
}

// idleConnections has each served, left alone while memory is read, and served again.
func idleConnections(b *bench) ([]string, error) {
	const conns, rest = 19_000, 3 * time.Second
	return findingCells(inTurn(b, func(c contender) (_ finding, err error) {
		r := &rig{contender: c, items: equalItems(1000, 100)}
		if r.server, err = b.startWith(c.with("-c", "19500"), 64, r.items, 0); err != nil {
			return finding{}, err
		}
		before, err := r.server.RSS()
		if err != nil {
			return finding{}, err
		}
		d, err := r.dial(traffic{conns: conns, depth: 1})
		if err != nil {
			return finding{}, err
		}
		defer d.Close()
		time.Sleep(rest)
		after, err := r.server.RSS()
		if err == nil {
			_, err = r.runFor(d, 0)
		}
		each := float64(after-before) / conns / kib
		return finding{fmt.Sprintf("%.2f KiB", each), 1 / each}, err
	})), nil
}

// megabyte is the item that a stalled reader asks for again and again.
func megabyte() items { return equalItems(1, 1_000_000).in(15, 0) }

func gibOfGets() []wire.Op {
	get := megabyte().op(wire.Get, 0)
	return slices.Repeat([]wire.Op{get}, gib/get.Size+1)
}

// stalled are clients that have each sent gibOfGets and read nothing.
type stalled []*load.Client

func (readers *stalled) open(port, count int) error {
	for range count {
		c, err := load.Connect(port, nil)
		if err != nil {
			return err
		}
		*readers = append(*readers, c)
		if err := c.Send(gibOfGets()); err != nil {
			return err
		}
	}
	return nil
}

func (readers *stalled) close() {
	for _, c := range *readers {
		c.Close()
	}
	*readers = nil
}

// stalledReaders also checks that others are still served, and that a reader
// that reads on gets every byte.
func stalledReaders(b *bench) ([]string, error) {
	return findingCells(inTurn(b, func(c contender) (finding, error) {
		s, err := b.startWith(c, 64, megabyte(), 0)
		if err != nil {
			return finding{}, err
		}
		before, err := s.RSS()
		if err != nil {
			return finding{}, err
		}
		var readers stalled
		defer readers.close()
		if err := readers.open(s.Port, 50); err != nil {
			return finding{}, err
		}
		time.Sleep(2 * time.Second)
		h, err := readBack(s, megabyte())
		if err != nil {
			return finding{}, err
		}
		outcomes, err := readers[0].Receive(gibOfGets())
		if err == nil && (h.kept.count == 0 || slices.Contains(outcomes, wire.Miss)) {
			err = errors.New("the value was lost")
		}
		growth := float64(h.peakRSS-before) / mib
		return finding{fmt.Sprintf("%.1f MiB", growth), 1 / growth}, err
	})), nil
}

// sizesChange times how soon a cache full of small items serves larger ones.
func sizesChange(b *bench) ([]string, error) {
	const memoryMB, enough, limit = 256, 0.95, 10 * time.Second
	return findingCells(inTurn(b, func(c contender) (finding, error) {
		s, err := b.startWith(c, memoryMB, overfill(memoryMB, 200), 0)
		if err != nil {
			return finding{}, err
		}
		larger, random := equalItems(20_000, 8000).in(1, 0), newRandom()
		window := make([]trace.Request, 300*trace.Batch) // over which hits are counted
		requests := &trace.Trace{Phases: []trace.Phase{{Requests: window}}, Sizes: make([]int, larger.count)}
		for start := time.Now(); ; {
			for i := range window {
				window[i].Key = int32(random.IntN(larger.count))
			}
			misses, err := requests.Replay(&serverCache{client: s.Control, items: larger})
			if err != nil {
				return finding{}, err
			}
			if hits, elapsed := 1-misses[0].Ratio(), time.Since(start); hits >= enough || elapsed >= limit {
				return finding{fmt.Sprintf("%s after %.1f s", report.Percent(hits), elapsed.Seconds()), hits}, nil
			}
		}
	})), nil
}

// mixedLifetimes counts the lasting items that outlive a stream of brief ones.
// All that is alive at any time fits.
func mixedLifetimes(b *bench) ([]string, error) {
	const rate, seconds, size = 20_000, 20, 300
	lasting, brief := equalItems(60_000, size), equalItems(rate*seconds, size).in(1, 2)
	return findingCells(together(b, func(c contender) (finding, error) {
		s, err := b.startWith(c, 64, lasting, 0)
		if err == nil {
			err = brief.store(c, s, rate*(wire.KeySize+size))
		}
		if err != nil {
			return finding{}, err
		}
		kept, err := lasting.kept(s)
		return shareFinding(float64(kept.count)/float64(lasting.count), err)
	})), nil
}

func largeAfterSmall(b *bench) ([]string, error) {
	const memoryMB = 256
	huge := equalItems(200, 4*mib).in(1, 0)
	return findingCells(inTurn(b, func(c contender) (finding, error) {
		s, err := b.startWith(c.with("-I", "5m"), memoryMB, overfill(memoryMB, 1500), 0)
		if err != nil {
			return finding{}, err
		}
		sent := 0
		clients, err := load.ConnectAll(load.Spec{Port: s.Port, Conns: 20, Source: func(ops []wire.Op) []wire.Op {
			if sent++; sent > huge.count {
				return ops
			}
			return append(ops, huge.op(wire.Set, sent-1))
		}}, nil)
		if err != nil {
			return finding{}, err
		}
		defer clients.Close()
		r, err := clients.Run(context.Background())
		if err == nil {
			_, err = huge.kept(s) // what was kept must be whole
		}
		return shareFinding(float64(r.Stored)/float64(huge.count), err)
	})), nil
}

func warmRestart(b *bench) ([]string, error) {
	const memoryMB = 512
	folder, err := os.MkdirTemp("/dev/shm", "slabd-benchmarks-") // keeps the speed of a disk out of it
	if err != nil {
		return nil, err
	}
	it := equalItems(1_000_000, 300)
	return findingCells(inTurn(b, func(c contender) (finding, error) {
		c = c.with("-e", filepath.Join(folder, c.name))
		s, err := b.startWith(c, memoryMB, it, 0)
		if err != nil {
			return finding{}, err
		}
		start := time.Now()
		if s, err = b.restart(c, s, memoryMB); err != nil {
			return finding{}, err
		}
		took := time.Since(start) - restartGap
		kept, err := it.kept(s)
		share := float64(kept.count) / float64(it.count)
		return finding{report.Time(took) + ", " + report.Percent(share), share / took.Seconds()}, err
	})), os.RemoveAll(folder)
}
