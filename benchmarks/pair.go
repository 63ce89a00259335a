package main

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

// The places in a pair.
const ours, peer = 0, 1

// pair is what slabd and memcached gave for one measurement. Where one failed,
// a word says how, and the other's figures still stand.
type pair[T any] struct {
	of      [2]T
	failure [2]string
}

// show returns the cell "slabd's / memcached's".
func (p pair[T]) show(format func(T) string) string {
	text := p.failure
	for i := range text {
		if text[i] == "" {
			text[i] = format(p.of[i])
		}
	}
	return text[ours] + " / " + text[peer]
}

func (p pair[T]) whole() bool { return p.failure == [2]string{} }

func (p pair[T]) broken() bool { return !p.whole() && p.failure != [2]string{peer: leftOut} }

// compare returns the cell for slabd's lead, or nothing if a server failed.
func (p pair[T]) compare(lead func(ours, peer T) float64) string {
	if !p.whole() {
		return ""
	}
	return report.Ratio(lead(p.of[ours], p.of[peer]))
}

// ratio compares by a figure of which more is better.
func (p pair[T]) ratio(figure func(T) float64) string {
	return p.compare(func(ours, peer T) float64 { return figure(ours) / figure(peer) })
}

// attempt measures contender i, unless it has already failed.
func (p *pair[T]) attempt(b *bench, i int, measure func(contender) (T, error)) {
	c := b.contenders()[i]
	if b.leftOut(c) {
		p.failure[i] = leftOut
	}
	if p.failure[i] != "" {
		return
	}
	var err error
	if p.of[i], err = measure(c); err != nil {
		time.Sleep(200 * time.Millisecond) // a crash closes sockets before the process is gone
		p.failure[i] = b.blame(c, errors.Join(err, b.stop(c)))
	}
}

// once is attempt on servers that are stopped straight after.
func (p *pair[T]) once(b *bench, i int, measure func(contender) (T, error)) {
	p.attempt(b, i, func(c contender) (T, error) {
		result, err := measure(c)
		if err == nil {
			err = b.stop(c)
		}
		return result, err
	})
}

// inTurn measures slabd and then memcached, each alone on the machine.
func inTurn[T any](b *bench, measure func(contender) (T, error)) (p pair[T]) {
	p.once(b, ours, measure)
	p.once(b, peer, measure)
	return p
}

// together measures both at once, which halves the time of a load that leaves
// CPU to spare. Where slabd has a core to itself, memcached shares the load's.
func together[T any](b *bench, measure func(contender) (T, error)) (p pair[T]) {
	var wg sync.WaitGroup
	wg.Go(func() { p.once(b, ours, measure) })
	p.once(b, peer, func(c contender) (T, error) {
		if len(c.cpus) == 1 {
			c.cpus = b.cpus[:1]
		}
		return measure(c)
	})
	wg.Wait()
	return p
}

// The words that stand in a cell for a figure that could not be had.
const crashed, wrongReply, failed, leftOut = "crashed", "wrong reply", "failed", "-"

// blame logs a failure and returns its word. One of memcached's is a result.
func (b *bench) blame(c contender, err error) string {
	fmt.Fprintf(os.Stderr, "%s: %s: %v\n", b.current, c.name, err)
	if !c.isPeer() {
		b.mu.Lock()
		b.failed = append(b.failed, b.current)
		b.mu.Unlock()
	}
	switch {
	case errors.Is(err, process.ErrCrashed):
		return crashed
	case errors.Is(err, wire.ErrWrongReply):
		return wrongReply
	}
	return failed
}
