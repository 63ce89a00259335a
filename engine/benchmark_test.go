package engine

import (
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const benchBatch = 32

// loader works on numbered keys of 20 bytes, in batches as a pipeline does.
type loader struct {
	w     *Worker
	names [benchBatch][20]byte
	keys  [benchBatch]Key
	value []byte
	out   []byte
	turns uint64
}

// run gets the keys that next gives, or sets one in setEvery of them, and returns the misses.
func (l *loader) run(next func() uint64, setEvery uint64) (misses int) {
	l.w.Begin()
	defer l.w.End()
	for i := range l.keys {
		binary.LittleEndian.PutUint64(l.names[i][:], next())
		l.keys[i] = l.w.Key(l.names[i][:])
	}
	l.w.Prefetch(l.keys[:])
	l.out = l.out[:0]
	for _, key := range l.keys {
		if l.turns++; setEvery != 0 && l.turns%setEvery == 0 {
			l.w.Store(key, &Write{}, l.value)
		} else if l.w.Get(key, nil, func(it *Item) { l.out = append(l.out, it.Head()...) }) != OK {
			misses++
		}
	}
	return misses
}

func counting() func() uint64 {
	var n uint64
	return func() uint64 { n++; return n - 1 }
}

func started(b *testing.B, memory int) *Engine {
	b.Helper()
	e, err := New(Options{Memory: memory})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(e.Close)
	return e
}

// BenchmarkScaling does 10% sets on a million keys with 100-byte values, and
// then sets of new keys in a full 64 MiB. Run it with -cpu 1,2.
func BenchmarkScaling(b *testing.B) {
	const keys = 1 << 20
	e := started(b, 1<<30)
	fill, next := loader{w: e.NewWorker(), value: make([]byte, 100)}, counting()
	for range keys / benchBatch {
		fill.run(next, 1)
	}
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 1, keys-1)
	for _, load := range []struct {
		name string
		draw func() uint64
	}{{"uniform", func() uint64 { return rand.Uint64N(keys) }}, {"zipf", zipf.Uint64}, {"hot", func() uint64 { return 0 }}} {
		order := make([]uint32, 4*keys)
		for i := range order {
			order[i] = uint32(load.draw())
		}
		b.Run(load.name, func(b *testing.B) {
			b.RunParallel(func(pb *testing.PB) {
				l, at := loader{w: e.NewWorker(), value: fill.value}, rand.IntN(len(order))
				for pb.Next() {
					if l.run(func() uint64 { at++; return uint64(order[at%(4*keys)]) }, 10) != 0 {
						b.Error("a key is missing")
					}
				}
			})
			reportRate(b)
		})
	}

	full := started(b, 64*mib)
	fill.w = full.NewWorker()
	for range keys / benchBatch {
		fill.run(next, 1)
	}
	b.Run("evict", func(b *testing.B) {
		b.RunParallel(func(pb *testing.PB) {
			l, key := loader{w: full.NewWorker(), value: fill.value}, rand.Uint64()
			for pb.Next() {
				l.run(func() uint64 { key++; return key }, 1)
			}
		})
		reportRate(b)
	})
}

func reportRate(b *testing.B) {
	b.ReportMetric(float64(b.N)*benchBatch/b.Elapsed().Seconds()/1e6, "Mops/s")
}

// BenchmarkGrowth stores 20 million keys while another goroutine reads those
// already stored. It grows the index itself, to time each split, which is all
// that the maintainer does under a stripe. Run it with -benchtime 1x.
func BenchmarkGrowth(b *testing.B) {
	const keys = 20_000_000
	var holds, controls []time.Duration
	missing := 0
	for b.Loop() {
		e, err := newEngine(Options{Memory: 4 << 30})
		if err != nil {
			b.Fatal(err)
		}
		var stored atomic.Uint64
		var reader sync.WaitGroup
		reader.Go(func() {
			for l := (loader{w: e.NewWorker()}); stored.Load() < keys; {
				if n := stored.Load(); n > 0 {
					missing += l.run(func() uint64 { return rand.Uint64N(n) }, 0)
				}
			}
		})
		for l, next := (loader{w: e.NewWorker(), value: make([]byte, 10)}), counting(); stored.Load() < keys; stored.Add(benchBatch) {
			if l.run(next, 1); e.items.Load() > e.growAt.Load() {
				holds, controls = growTimed(b, e, holds, controls)
			}
		}
		reader.Wait()
		for l, next, i := (loader{w: e.NewWorker()}), counting(), 0; i < keys; i += benchBatch {
			missing += l.run(next, 0)
		}
		e.Close()
	}
	slices.Sort(holds)
	b.ReportMetric(float64(missing), "missing")
	b.ReportMetric(float64(holds[len(holds)*9999/10_000].Microseconds()), "p99.99-hold-µs")
	b.ReportMetric(float64(holds[len(holds)-1].Microseconds()), "longest-hold-µs")
	b.ReportMetric(float64(slices.Max(controls).Microseconds()), "longest-control-µs")
}

// growTimed uses the thread's own clock, which leaves out waits for a stripe or a core.
// After each split it times doing nothing, to show what the machine itself adds.
func growTimed(b *testing.B, e *Engine, holds, controls []time.Duration) (_, _ []time.Duration) {
	b.Helper()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	clock := func() time.Duration {
		var now unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now); err != nil {
			b.Fatal(err)
		}
		return time.Duration(now.Nano())
	}
	buckets := e.planIndex()
	if err := e.index.Provide(buckets); err != nil {
		b.Fatal(err)
	}
	for e.index.Buckets() < buckets {
		start := clock()
		e.index.Split()
		end := clock()
		control := clock() - end
		holds, controls = append(holds, end-start), append(controls, control)
	}
	return holds, controls
}
