package engine

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"slabd/engine/internal/mem"
)

const mib = 1 << 20

// TestMain seeds the property tests; -rapid.seed=0 on the command line draws a new seed.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "11211"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// testClock stands still until it is told to move.
type testClock struct{ elapsed, wallStep atomic.Int64 }

func (c *testClock) Elapsed() time.Duration { return time.Duration(c.elapsed.Load()) }

func (c *testClock) Now() time.Time {
	return time.Unix(1_800_000_000, c.elapsed.Load()+c.wallStep.Load())
}

func (c *testClock) pass(d time.Duration) { c.elapsed.Add(int64(d)) }

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatal(...any)
	Cleanup(func())
}

// rig is an engine whose maintainers run only in settle. Each operation is a batch.
type rig struct {
	*Engine
	t     failer
	w     *Worker
	clock *testClock
}

// newRig recounts the engine when the test ends.
func newRig(t failer, opts Options) *rig {
	t.Helper()
	r := &rig{t: t, clock: new(testClock)}
	opts.Clock = r.clock
	var err error
	if r.Engine, err = newEngine(opts); err != nil {
		t.Fatal(err)
	}
	r.w = r.NewWorker()
	t.Cleanup(func() {
		if err := r.check(); err != nil {
			t.Fatal(err)
		}
		r.Close()
	})
	return r
}

// statistical marks a test that takes a long load from one goroutine. The checks of
// the tag invariants, and the race detector with them, would add only minutes.
func statistical(t *testing.T) {
	t.Helper()
	if mem.Invariants {
		t.Skip("runs without the tag invariants")
	}
	t.Parallel()
}

// another is a rig on the same engine, for another goroutine.
func (r *rig) another() *rig { return &rig{r.Engine, r.t, r.NewWorker(), r.clock} }

// settle runs the maintainers until they have nothing to do.
func (r *rig) settle() {
	for more := true; more; {
		more = r.expire() || r.resize(r.sizer) || r.freeAhead() || r.balance()
	}
}

func (r *rig) batch(work func(w *Worker)) {
	r.w.Begin()
	defer r.w.End()
	work(r.w)
}

func (r *rig) store(key string, wr Write, value []byte) (result Result) {
	r.batch(func(w *Worker) { result = w.Store(w.Key([]byte(key)), &wr, value) })
	return result
}

func (r *rig) set(key string, size int, ttl Lifetime) {
	r.t.Helper()
	if status := r.store(key, Write{TTL: ttl}, noise(key, size)).Status; status != OK {
		r.t.Fatal("storing ", key, ": status ", status)
	}
}

// fill stores n keys, letting the maintainers keep up.
func (r *rig) fill(prefix string, n, size int, ttl Lifetime) {
	r.t.Helper()
	for i := range n {
		if r.set(name(prefix, i), size, ttl); i%512 == 511 {
			r.settle()
		}
	}
	r.settle()
}

// seen is what a read found.
type seen struct {
	value []byte
	flags uint32
	cas   uint64
}

func (r *rig) read(key string, read *Read) (s *seen) {
	var tail Tail
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte(key)), read, func(it *Item) {
			s, tail = &seen{append([]byte{}, it.Head()...), it.Flags(), it.CAS()}, it.Tail()
		})
	})
	if s != nil {
		s.value = drain(s.value, &tail)
	}
	return s
}

func drain(to []byte, tail *Tail) []byte {
	defer tail.Close()
	for tail.Len() > 0 {
		to = append(to, tail.Next(tail.Len())...)
	}
	return to
}

func (r *rig) has(key string) bool { return r.read(key, &Read{Unnoticed: true}) != nil }

// kept counts the keys of a fill that are still there, and checks their values.
func (r *rig) kept(prefix string, n int) (kept int) {
	r.t.Helper()
	for i := range n {
		key := name(prefix, i)
		if s := r.read(key, &Read{Unnoticed: true}); s != nil {
			if kept++; string(s.value) != string(noise(key, len(s.value))) {
				r.t.Fatal(key, " has a wrong value")
			}
		}
	}
	return kept
}

func (r *rig) delete(key string) (status Status) {
	r.batch(func(w *Worker) { status = w.Delete(w.Key([]byte(key)), &Removal{}).Status })
	return status
}

func (r *rig) counter(c Counter) int { return int(r.Stats().Counters[c]) }

func name(prefix string, i int) string { return fmt.Sprintf("%s:%07d", prefix, i) }

// noise is bytes that follow from the seed.
func noise(seed string, size int) []byte {
	var state uint64
	for _, c := range []byte(seed) {
		state = state*131 + uint64(c)
	}
	source := rand.NewPCG(state, 0)
	b := make([]byte, 0, size+8)
	for len(b) < size {
		b = binary.LittleEndian.AppendUint64(b, source.Uint64())
	}
	return b[:size]
}

func equal[T comparable](t failer, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatal(fmt.Sprintf("%s is %v, want %v", what, got, want))
	}
}

func between(t failer, what string, got, least, most int) {
	t.Helper()
	if got < least || got > most {
		t.Fatal(fmt.Sprintf("%s is %d, want %d to %d", what, got, least, most))
	}
}
