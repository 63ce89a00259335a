package main

import (
	"fmt"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

const (
	tailRate  = 5000 // requests a second, well within what either server can do
	tailGets  = 4    // in each request, and then
	tailSets  = 12
	tailConns = 20
	tailKeys  = 50_000 // stored beforehand, and read throughout
	tailSize  = 100
)

// disturbance is a stream of sets that keeps one maintainer at work.
type disturbance struct {
	name     string
	memoryMB int
	full     bool // start with the memory used up
	set      func(n int) wire.Op
	evidence string // a stat that moves if the maintainer did work
}

func disturbances() []disturbance {
	newKey := func(n, size int, ttl uint32) wire.Op {
		return wire.Op{Kind: wire.Set, ID: keyFamily + uint64(n), Size: size, TTL: ttl}
	}
	return []disturbance{
		{name: "steady", memoryMB: 1024, set: func(n int) wire.Op {
			return wire.Op{Kind: wire.Set, ID: uint64(n % tailKeys), Size: tailSize}
		}},
		{name: "index-grows", memoryMB: 1024, evidence: "hash_bytes", set: func(n int) wire.Op {
			return newKey(n, tailSize, 0)
		}},
		{name: "pages-move", memoryMB: 64, full: true, evidence: "slabs_moved", set: func(n int) wire.Op {
			second := n / (tailRate * tailSets)
			return newKey(n, 300*(1+second%4), 0)
		}},
		{name: "items-expire", memoryMB: 1024, evidence: "expired_unfetched", set: func(n int) wire.Op {
			return newKey(n, tailSize, 1)
		}},
	}
}

func (d disturbance) source() load.Source {
	random, n := newRandom(), 0
	return func(ops []wire.Op) []wire.Op {
		for range tailGets {
			ops = append(ops, wire.Op{Kind: wire.Get, ID: random.Uint64N(tailKeys), Size: tailSize})
		}
		for range tailSets {
			ops = append(ops, d.set(n))
			n++
		}
		return ops
	}
}

func (b *bench) tailSuite() suite {
	t := &report.Table{
		Name:    "tail",
		Columns: []string{"while", "p50", "p90", "p99", "p99.9", "during the run"},
		Chart: &report.Chart{
			Title:   "Latency at a fixed rate of requests (shorter is better)",
			Columns: []string{"p50", "p99", "p99.9"},
		},
	}
	s := suite{name: "tail", tables: []*report.Table{t}, pinned: true}
	for _, d := range disturbances() {
		s.add(d.name, func() error {
			ours, peer, err := both(b, func(c contender) ([]report.Cell, error) { return b.tail(c, d) })
			if err == nil {
				t.Add(d.name+", slabd", ours...)
				t.Add(d.name+", memcached", peer...)
			}
			return err
		})
	}
	return s
}

func (b *bench) tail(c contender, d disturbance) ([]report.Cell, error) {
	s, err := b.start(c, d.memoryMB)
	if err != nil {
		return nil, err
	}
	if d.full {
		if err := overfill(d.memoryMB, tailSize).from(2 * keyFamily).store(s); err != nil {
			return nil, err
		}
	}
	if err := equalItems(tailKeys, tailSize).store(s); err != nil {
		return nil, err
	}
	if err := awaitIndex(s); err != nil {
		return nil, err
	}
	before, err := s.Control.Stats("")
	if err != nil {
		return nil, err
	}
	r, err := paceFor(load.Spec{Port: s.Port, Conns: tailConns, Source: d.source()}, tailRate, max(b.allRounds(), 2*time.Second))
	if err != nil {
		return nil, err
	}
	after, err := s.Control.Stats("")
	if err != nil {
		return nil, err
	}
	var cells []report.Cell
	for _, q := range []float64{0.5, 0.9, 0.99, 0.999} {
		cells = append(cells, report.Time(r.Latency.Quantile(q)))
	}
	note := ""
	if d.evidence != "" {
		note = fmt.Sprintf("`%s` %s to %s", d.evidence, before[d.evidence], after[d.evidence])
	}
	if r.Refused > 0 {
		note += fmt.Sprintf("; %d sets refused", r.Refused)
	}
	return append(cells, report.Text(note)), nil
}
