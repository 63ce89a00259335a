package main

import (
	"fmt"
	"math"
	"os"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

const lruColumn = "eviction=lru beside exact LRU"

// serverCache is a server as a trace.Cache.
type serverCache struct {
	client *load.Client
	items  items
	pace   pacer // of requests
	ops    []wire.Op
	missed []int32
}

// Exchange takes one round trip. It lets a store be refused: the price is a
// later miss.
func (c *serverCache) Exchange(set, get []int32) ([]int32, error) {
	c.pace.spend(len(get))
	c.ops, c.missed = c.ops[:0], c.missed[:0]
	for _, key := range set {
		c.ops = append(c.ops, c.items.op(wire.Set, int(key)))
	}
	for _, key := range get {
		c.ops = append(c.ops, c.items.op(wire.GetMore, int(key)))
	}
	outcomes, err := c.client.Do(endGet(c.ops))
	for i, outcome := range outcomes {
		if outcome == wire.Miss {
			c.missed = append(c.missed, get[i-len(set)])
		}
	}
	return c.missed, err
}

// phases are the misses in each phase of a replay.
type phases = []trace.Misses

// A smaller share of reads counts as fewMisses, so that a handful of misses
// beside none is no landslide.
const fewMisses = 0.001

// fewerMisses is slabd's lead in avoidable misses.
func fewerMisses(ours, peer phases) float64 {
	counted := func(p phases) float64 {
		m := trace.Total(p)
		return max(float64(m.Avoidable), float64(m.Reads)*fewMisses, 1)
	}
	return counted(peer) / counted(ours)
}

func missedText(p phases) string { return report.Percent(trace.Total(p).Ratio()) }

func traceItems(t *trace.Trace) items {
	return sizedItems(len(t.Sizes), func(i int) int { return t.Sizes[i] })
}

// replay runs t on both servers, at up to rate requests a second unless that is 0.
func (b *bench) replay(t *trace.Trace, it items, memoryMB, rate int) pair[phases] {
	return together(b, func(c contender) (phases, error) {
		s, err := b.start(c, memoryMB)
		if err != nil {
			return nil, err
		}
		return t.Replay(&serverCache{client: s.Control, items: it, pace: pacer{perSecond: rate}})
	})
}

// besideExactLRU compares slabd's lru with a simulation that has the room that
// slabd's items took at the end, so that overhead is not taken for policy.
func (b *bench) besideExactLRU(t *trace.Trace, memoryMB int) string {
	const overhead = 32 // about what slabd spends on an item beside its key and value
	it := traceItems(t)
	var p pair[phases]
	p.once(b, ours, func(c contender) (phases, error) {
		s, err := b.start(c.with("-o", "eviction=lru"), memoryMB)
		if err != nil {
			return nil, err
		}
		misses, err := t.Replay(&serverCache{client: s.Control, items: it})
		if err != nil {
			return nil, err
		}
		kept, err := it.kept(s)
		if err != nil {
			return nil, err
		}
		exact := &trace.LRU{Room: kept.bytes() + kept.count*overhead, Cost: func(key int32) int { return overhead + wire.KeySize + t.Sizes[key] }}
		p.of[peer], err = t.Replay(exact)
		return misses, err
	})
	if !p.whole() {
		return p.failure[ours]
	}
	return p.ratio(func(misses phases) float64 { return 1 / max(trace.Total(misses).Ratio(), fewMisses) })
}

func replayFile(file string) runner {
	const memoryMB = 64 // a tenth of a trace's keys
	return func(b *bench) ([]string, error) {
		t, err := trace.Open(file)
		if err != nil {
			return nil, err
		}
		cells := []string{report.Percent(float64(len(t.Sizes)) / float64(len(t.Phases[0].Requests))), ""}
		for _, size := range []int{memoryMB / 4, memoryMB, 4 * memoryMB} {
			p := b.replay(t, traceItems(t), size, 0)
			if size == memoryMB {
				cells[1] = p.show(missedText)
			}
			if cells = append(cells, p.compare(fewerMisses)); !p.whole() {
				cells[len(cells)-1] = p.show(missedText)
			}
		}
		return append(cells, b.besideExactLRU(t, memoryMB)), nil
	}
}

func generated(load func(*trace.Generator)) runner {
	return func(b *bench) ([]string, error) {
		t := trace.Generate(load)
		p := b.replay(t, traceItems(t), trace.GeneratedMB, 0)
		worstName, worst := "", math.Inf(1)
		for i, phase := range t.Phases {
			if p.whole() {
				lead := fewerMisses(p.of[ours][i:i+1], p.of[peer][i:i+1])
				if lead < worst {
					worstName, worst = phase.Name, lead
				}
				fmt.Fprintf(os.Stderr, "  %-36s %6d reads, avoidable misses %6d / %6d  %s\n",
					phase.Name, p.of[ours][i].Reads, p.of[ours][i].Avoidable, p.of[peer][i].Avoidable, report.Ratio(lead))
			}
		}
		return []string{p.show(missedText), p.compare(fewerMisses), worstName, report.Ratio(worst), b.besideExactLRU(t, trace.GeneratedMB)}, nil
	}
}

func replayRealValues(b *bench) ([]string, error) {
	t, err := trace.Open(b.traceFiles[0])
	if err != nil {
		return nil, err
	}
	it, err := realItems(0, b.valueFiles...)
	if err != nil {
		return nil, err
	}
	p := b.replay(t, it, 16, 100_000)
	return []string{p.show(missedText), p.compare(fewerMisses)}, nil
}
