package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/measure"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/wire"
)

// driver is a load.Generator, or load.Clients for TLS.
type driver interface {
	Run(ctx context.Context) (*load.Result, error)
	Close()
}

// rig is a server that holds a workload's keys.
type rig struct {
	name   string
	server *process.Server
	spec   load.Spec
	tls    *tls.Config
}

// series has a figure for each round.
type series []float64

func (s series) median() float64 { return measure.Median(s) }

// over divides s by other, round for round.
func (s series) over(other series) series {
	ratios := make(series, len(s))
	for i := range s {
		ratios[i] = s[i] / other[i]
	}
	return ratios
}

// speed is what the rounds showed of one server.
type speed struct {
	cost     series // nanoseconds of server CPU for an operation
	rate     series // operations a second
	p99      series // nanoseconds
	busy     series // the server's share of a core
	loadBusy series // the generator's
}

// prepare starts c and stores the keys of w.
func (b *bench) prepare(c contender, w workload) (*rig, error) {
	const spareConns = 1024 // for those of the last round that are still closing
	s, err := b.start(c.with("-c", strconv.Itoa(w.conns+spareConns)), w.memoryMB)
	if err != nil {
		return nil, err
	}
	r := &rig{name: c.name, server: s, spec: w.spec(s.Port), tls: c.tls}
	if c.tls == nil {
		err = w.items().store(s)
	} else {
		err = w.items().visit(s.Control, wire.Set)
	}
	if err != nil {
		return nil, err
	}
	if err := awaitIndex(s); err != nil || w.newKeys {
		return r, err
	}
	// Without this pass, memcached costs up to twice as much in the first rounds.
	return r, w.items().visit(s.Control, wire.GetMore)
}

// awaitIndex waits until the server's hash table has stopped growing. memcached
// doubles its own at most once a second, so after a quick fill it is several
// times slower for a while, which is not the state to compare with.
func awaitIndex(s *process.Server) error {
	const quiet, limit = 1200 * time.Millisecond, time.Minute
	start := time.Now()
	for size, changed := "", start; time.Since(changed) < quiet; time.Sleep(50 * time.Millisecond) {
		stats, err := s.Control.Stats("")
		if err != nil {
			return err
		}
		if stats["hash_bytes"] != size || stats["hash_is_expanding"] == "1" {
			size, changed = stats["hash_bytes"], time.Now()
		}
		if time.Since(start) > limit {
			return errors.New("the hash table never stopped growing")
		}
	}
	return nil
}

func (r *rig) dial() (driver, error) {
	if r.tls != nil {
		return load.ConnectAll(r.spec, r.tls)
	}
	return load.Dial(r.spec)
}

// compare runs w on the contenders in turn, round after round, so that a slow
// spell of the machine falls on all of them.
func (b *bench) compare(w workload, contenders ...contender) ([]speed, error) {
	rigs := make([]*rig, len(contenders))
	for i, c := range contenders {
		var err error
		if rigs[i], err = b.prepare(c, w); err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		// A round that does not count lets work left from the filling finish.
		if err := rigs[i].turn(b.round/2, new(speed)); err != nil {
			return nil, err
		}
	}
	speeds := make([]speed, len(rigs))
	for range b.rounds {
		for i, r := range rigs {
			if err := r.turn(b.round, &speeds[i]); err != nil {
				return nil, err
			}
		}
	}
	return speeds, nil
}

// turn wakes the server for one round. Connections last for the turn only:
// two sets of 10,000 would pass a common descriptor limit.
func (r *rig) turn(length time.Duration, into *speed) error {
	err := r.server.Resume()
	if err == nil {
		err = r.warmed(length, func(d driver) error { return r.measure(d, length, into) })
	}
	if err := errors.Join(err, r.awaitClosed(), r.server.Pause()); err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	return nil
}

// warmed calls use with connections that have been busy for a while.
func (r *rig) warmed(length time.Duration, use func(driver) error) error {
	d, err := r.dial()
	if err != nil {
		return err
	}
	defer d.Close()
	if _, err := runFor(r.server, d, min(length/5, time.Second)); err != nil {
		return err
	}
	return use(d)
}

// awaitClosed waits until the server has seen the turn's connections close.
func (r *rig) awaitClosed() error {
	const own = 10 // the control connection, and what a server counts of its own
	for deadline := time.Now().Add(5 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if open, err := r.server.Stat("curr_connections"); err != nil || open <= own {
			return err
		}
	}
	return errors.New("the server still counts connections that were closed")
}

func (r *rig) measure(d driver, length time.Duration, into *speed) error {
	var result *load.Result
	var loadCPU time.Duration
	serverCPU, err := cpuDuring(r.server.PID, func() (err error) {
		loadCPU, err = cpuDuring(process.PID(os.Getpid()), func() (err error) {
			result, err = runFor(r.server, d, length)
			return err
		})
		return err
	})
	if err != nil {
		return err
	}
	ops, elapsed := float64(result.Ops()), result.Elapsed.Seconds()
	into.cost = append(into.cost, float64(serverCPU)/ops)
	into.rate = append(into.rate, ops/elapsed)
	into.p99 = append(into.p99, float64(result.Latency.Quantile(0.99)))
	into.busy = append(into.busy, serverCPU.Seconds()/elapsed)
	into.loadBusy = append(into.loadBusy, loadCPU.Seconds()/elapsed)
	return nil
}

// runFor runs a load in which every get is to hit and every set to be stored.
func runFor(s *process.Server, d driver, length time.Duration) (*load.Result, error) {
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	result, err := d.Run(ctx)
	if err == nil && (result.Misses > 0 || result.Refused > 0 && !s.MayRefuse) {
		err = fmt.Errorf("%d gets missed and %d sets were refused", result.Misses, result.Refused)
	}
	return result, err
}

// cpuDuring returns the processor time that pid uses while work runs.
func cpuDuring(pid process.PID, work func() error) (time.Duration, error) {
	before, err := pid.CPU()
	if err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	after, err := pid.CPU()
	return after - before, err
}
