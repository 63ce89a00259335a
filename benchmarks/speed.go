package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

// setup is the state of a server before its speed is measured.
type setup struct {
	memoryMB, keys, size, threads int

	evicts  bool // the keys do not all fit
	tls     bool
	memtier bool // the keys are memtier_benchmark's, and it stores them
}

func (s setup) secure() setup {
	s.tls = true
	return s
}

// traffic is a load on uniformly chosen keys.
type traffic struct {
	conns      int
	depth      int // operations written together
	setPercent int
	multiget   bool // the operations of a request are one get
	newKeys    bool // every operation stores a key never seen before

	protocol  wire.Protocol // nil is text
	reconnect bool
	rate      int  // evenly spaced requests a second; 0 is as fast as they are answered
	works     bool // the client spends requestWork and keyWork
	noisy     bool // needs noisyRounds times the rounds
}

const (
	// A slow client spends this on each request and on each key: together about
	// half of what memtier_benchmark does. slabd then sleeps between requests, and memcached does not.
	requestWork, keyWork = 10 * time.Microsecond, 400 * time.Nanosecond

	noisyRounds = 3
)

func (t traffic) in(p wire.Protocol) traffic {
	t.protocol = p
	return t
}

func (t traffic) slowClient() traffic {
	t.works = true
	return t
}

// source draws from a rig's items. It goes on where the last one stopped, so
// that no round repeats another's keys.
func (t traffic) source(r *rig) load.Source {
	return func(ops []wire.Op) []wire.Op {
		if t.works {
			for start := time.Now(); time.Since(start) < requestWork+time.Duration(t.depth)*keyWork; { //nolint:revive // the wait is the work
			}
		}
		for range t.depth {
			// One draw picks both key and kind: this runs millions of times a second.
			draw := r.random.Uint64()
			op := r.items.item(int((draw >> 32) * uint64(r.items.count) >> 32))
			switch {
			case t.newKeys:
				op.Kind, op.ID = wire.Set, keyFamily+r.newKeys
				r.newKeys++
			case t.multiget:
				op.Kind = wire.GetMore
			case int(uint32(draw)%100) < t.setPercent:
				op.Kind = wire.Set
			}
			ops = append(ops, op)
		}
		return endGet(ops)
	}
}

// rig is a server that holds items, ready for rounds.
type rig struct {
	contender
	server  *process.Server
	items   items
	mayMiss bool // only hits count as operations

	random  rand.PCG
	newKeys uint64 // used so far
}

// sharedRigs are kept for the next workload, which may have the same setup.
type sharedRigs struct {
	setup setup
	rigs  pair[*rig]
	inUse bool // by the current workload
}

func (b *bench) rigsFor(s setup) *pair[*rig] {
	if b.shared.setup != s || b.shared.rigs.broken() {
		b.stopAll()
		b.shared = sharedRigs{setup: s, rigs: newRigs(b, func(c contender) (*rig, error) { return b.prepare(c, s) })}
	}
	b.shared.inUse = true
	return &b.shared.rigs
}

// newRigs leaves both servers paused.
func newRigs(b *bench, prepare func(contender) (*rig, error)) (p pair[*rig]) {
	for i := range p.of {
		p.attempt(b, i, func(c contender) (*rig, error) {
			r, err := prepare(c)
			if err != nil {
				return nil, err
			}
			return r, r.server.Pause()
		})
	}
	return p
}

func (b *bench) prepare(c contender, s setup) (r *rig, err error) {
	if c = c.with("-c", "12000", "-t", strconv.Itoa(s.threads)); s.threads > 1 {
		c.cpus = []int{b.cpus[0], b.cpus[len(b.cpus)-1]}
	}
	if s.tls {
		if c, err = withTLS(c, b.scratch, b.scratch); err != nil {
			return nil, err
		}
	}
	r = &rig{contender: c, items: equalItems(s.keys, s.size)}
	if s.memtier {
		return r, b.fillByMemtier(r, s)
	}
	if r.server, err = b.startWith(c, s.memoryMB, r.items, 0); err != nil {
		return nil, err
	}
	if err := awaitIndex(r.server); err != nil || s.evicts {
		return r, err
	}
	// Without this pass, memcached costs up to twice as much in the first rounds.
	_, err = r.items.kept(r.server)
	return r, err
}

// awaitIndex waits until the server's hash table has stopped growing. memcached
// doubles its own at most once a second, so after a quick fill it is several
// times slower for a while, which is not the state to compare with.
func awaitIndex(s *process.Server) error {
	const quiet = 1200 * time.Millisecond
	for size, changed := "", time.Now(); time.Since(changed) < quiet; time.Sleep(50 * time.Millisecond) {
		stats, err := s.Control.Stats()
		if err != nil {
			return err
		}
		if stats["hash_bytes"] != size || stats["hash_is_expanding"] == "1" {
			size, changed = stats["hash_bytes"], time.Now()
		}
	}
	return nil
}

func speed(s setup, t traffic) runner {
	return func(b *bench) ([]string, error) { return speedCells(b.underTraffic(b.rigsFor(s), t)), nil }
}

func speedCells(p pair[rounds]) []string {
	return []string{
		p.show(rounds.costText), p.show(rounds.rateText), p.show(func(r rounds) string { return report.Time(r.median(p99)) }),
		p.compare(lead(p99)), p.compare(lead(cost)),
	}
}

func (b *bench) underTraffic(rigs *pair[*rig], t traffic) pair[rounds] {
	count := b.rounds
	if t.noisy && b.onlySlabd == 0 {
		count *= noisyRounds
	}
	return b.takeTurns(rigs, count, func(r *rig) (round, error) {
		result, err := r.runRound(t, b.round)
		if err == nil {
			err = awaitClosed(r.server)
		}
		return result, err
	})
}

// driver is a load.Generator, or a load.Rotation for TLS.
type driver interface {
	Run(ctx context.Context) (*load.Result, error)
	Close()
}

func (r *rig) dial(t traffic) (driver, error) {
	spec := load.Spec{Port: r.server.Port, Conns: t.conns, Source: t.source(r), Protocol: t.protocol, Reconnect: t.reconnect, Rate: t.rate}
	if r.tls != nil {
		clients, err := load.ConnectAll(spec, r.tls)
		return load.Rotation{Clients: clients}, err
	}
	return load.Dial(spec)
}

// runRound warms up new connections and then measures. They last for the round
// only: two sets of 10,000 would pass a common descriptor limit.
func (r *rig) runRound(t traffic, length time.Duration) (round, error) {
	d, err := r.dial(t)
	if err != nil {
		return round{}, err
	}
	defer d.Close()
	if _, err := r.runFor(d, min(length/5, time.Second)); err != nil {
		return round{}, err
	}
	var result *load.Result
	cpu, err := cpuDuring(r.server.PID, func() (err error) {
		result, err = r.runFor(d, length)
		return err
	})
	if err != nil {
		return round{}, err
	}
	return round{result.Ops() - result.Misses, cpu, result.Elapsed, result.Latency.Quantile(0.99)}, nil
}

func (r *rig) runFor(d driver, length time.Duration) (*load.Result, error) {
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	result, err := d.Run(ctx)
	if err == nil && (result.Misses > 0 && !r.mayMiss || result.Refused > 0 && !r.isPeer()) {
		err = fmt.Errorf("%d gets missed and %d sets were refused", result.Misses, result.Refused)
	}
	return result, err
}

// awaitClosed waits until the server has seen a round's connections close.
func awaitClosed(s *process.Server) error {
	const own = 10 // the control connection, and what a server counts of its own
	for range 2500 {
		stats, err := s.Control.Stats()
		if open, _ := strconv.Atoi(stats["curr_connections"]); err != nil || open <= own {
			return err
		}
		time.Sleep(2 * time.Millisecond)
	}
	return errors.New("the server still counts connections that were closed")
}
