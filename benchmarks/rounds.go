package main

import (
	"fmt"
	"os"
	"time"

	"slabd/benchmarks/internal/measure"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
)

// round is one spell of load on one server.
type round struct {
	ops               int
	cpu, elapsed, p99 time.Duration
}

// The figures of a round, in nanoseconds. Less is better.
func cost(r round) float64     { return float64(r.cpu) / float64(r.ops) }
func interval(r round) float64 { return float64(r.elapsed) / float64(r.ops) }
func p99(r round) float64      { return float64(r.p99) }

type rounds []round

func (all rounds) median(figure func(round) float64) float64 {
	values := make([]float64, len(all))
	for i, r := range all {
		values[i] = figure(r)
	}
	return measure.Median(values)
}

func (all rounds) costText() string { return report.Time(all.median(cost)) }

// rateText is to the nearest thousand.
func (all rounds) rateText() string { return report.Count(int(1e6/all.median(interval)+0.5) * 1000) }

// lead compares by the median over pairs of neighbouring rounds.
func lead(figure func(round) float64) func(ours, peer rounds) float64 {
	return func(ours, peer rounds) float64 {
		ratios := make([]float64, len(ours))
		for i := range ours {
			ratios[i] = figure(peer[i]) / figure(ours[i])
		}
		return measure.Median(ratios)
	}
}

// takeTurns runs the servers in turn, round after round, so that a slow spell
// of the machine falls on both. The one that waits is paused.
func (b *bench) takeTurns(rigs *pair[*rig], count int, run func(*rig) (round, error)) pair[rounds] {
	p := pair[rounds]{failure: rigs.failure}
	first := -1 // that round does not count: it lets work left from the filling finish
	if b.onlySlabd > 0 && rigs.failure[ours] == "" {
		first = 0
		fmt.Fprintf(os.Stderr, "%s runs for %v: pid %d\n", b.current, b.round, rigs.of[ours].server.PID)
	}
	for n := first; n < count; n++ {
		for i, r := range rigs.of {
			p.attempt(b, i, func(contender) (rounds, error) {
				if err := r.server.Resume(); err != nil {
					return nil, err
				}
				result, err := run(r)
				if err != nil {
					return nil, err
				}
				return append(p.of[i][:max(n, 0)], result), r.server.Pause()
			})
		}
	}
	rigs.failure = p.failure
	return p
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
