package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// replayMB is a tenth of a trace's keys.
const replayMB = 64

// traceSource is a trace that is read, or made, when first needed.
type traceSource struct {
	name string
	open func() (*trace.Trace, error)
}

func findTraces(folder string) ([]traceSource, error) {
	if folder == "" {
		return nil, nil
	}
	files, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("-traces: %w", err)
	}
	var sources []traceSource
	for _, f := range files {
		if name, ok := strings.CutSuffix(f.Name(), ".gz"); ok {
			open := func() (*trace.Trace, error) { return trace.Open(filepath.Join(folder, f.Name())) }
			sources = append(sources, traceSource{name, sync.OnceValues(open)})
		}
	}
	if len(sources) == 0 {
		return nil, fmt.Errorf("-traces: %s has no .gz file", folder)
	}
	return sources, nil
}

func (b *bench) needTraces() error {
	if len(b.traceFiles) == 0 {
		return errors.New("needs -traces")
	}
	return nil
}

func zipfLoads() []traceSource {
	zipf := func(name string, alpha float64, scans bool) traceSource {
		return traceSource{name, sync.OnceValues(func() (*trace.Trace, error) { return trace.Zipf(alpha, scans), nil })}
	}
	return []traceSource{
		zipf("zipf-0.7", 0.7, false), zipf("zipf-0.7-scans", 0.7, true),
		zipf("zipf-1.0", 1, false), zipf("zipf-1.0-scans", 1, true),
	}
}

func traceItems(t *trace.Trace) items {
	return items{count: len(t.Sizes), size: func(i int) int { return t.Sizes[i] }}
}

// serverCache is a server as a trace.Cache.
type serverCache struct {
	client *load.Client
	items  items
	ops    []wire.Op
	missed []int32
}

// Exchange takes one round trip. It lets a store be refused: the price is a
// later miss.
func (c *serverCache) Exchange(set, get []int32) ([]int32, error) {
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

// startReplayed starts c, replays t on it, and returns the miss ratio.
func (b *bench) startReplayed(c contender, memoryMB int, t *trace.Trace) (*process.Server, float64, error) {
	s, err := b.start(c, memoryMB)
	if err != nil {
		return nil, 0, err
	}
	missRatio, err := t.Replay(&serverCache{client: s.Control, items: traceItems(t)})
	return s, missRatio, err
}

type replayKey struct {
	contender, trace string
}

// replayed is the outcome of a trace at replayMB.
type replayed struct {
	missRatio float64
	held      int // bytes of key and value at the end
}

// replay runs a trace on c, unless another suite already has.
func (b *bench) replay(c contender, source traceSource) (replayed, error) {
	key := replayKey{c.name, source.name}
	if r, ok := b.replays[key]; ok {
		return r, nil
	}
	t, err := source.open()
	if err != nil {
		return replayed{}, err
	}
	return alone(b, c, func(c contender) (replayed, error) {
		s, missRatio, err := b.startReplayed(c, replayMB, t)
		if err != nil {
			return replayed{}, err
		}
		kept, err := traceItems(t).readBack(s)
		if err != nil {
			return replayed{}, err
		}
		b.replays[key] = replayed{missRatio, kept.HitBytes}
		return b.replays[key], nil
	})
}

// replayEach is replay for several contenders.
func (b *bench) replayEach(source traceSource, contenders ...contender) ([]replayed, error) {
	runs := make([]replayed, len(contenders))
	for i, c := range contenders {
		var err error
		if runs[i], err = b.replay(c, source); err != nil {
			return nil, err
		}
	}
	return runs, nil
}

func (b *bench) oursWithLRU() contender {
	c := b.ours().with("-o", "eviction=lru")
	c.name = "slabd lru"
	return c
}
