package engine

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

func TestANewItemOfAnySizeIsAdmitted(t *testing.T) {
	for _, memory := range []int{2 * mib, 8 * mib, 32 * mib} {
		for _, automove := range []bool{true, false} {
			r, random := newRig(t, Options{Memory: memory}), rand.New(rand.NewPCG(3, 4))
			r.SetAutomove(automove)
			r.fill("small", memory/900, 1000, 0)
			for i := range 1500 {
				key, size := name("new", i), random.IntN(1<<random.IntN(15))
				if i%100 == 0 {
					size = mib - itemOverhead - len(key)
				}
				r.set(key, size, 0)
				equal(t, "a set being followed by a hit", r.has(key), true)
			}
			r.settle()
			between(t, "memory used", r.Stats().Used, memory*9/10, memory)
			equal(t, "items held and evicted", r.counter(Items)+r.counter(Evicted), r.counter(Stored))
		}
	}
}

func TestNoEvictRefusesAndLosesNothing(t *testing.T) {
	r := newRig(t, Options{Memory: 4 * mib, NoEvict: true})
	n := 0
	for r.store(name("k", n), Write{}, noise(name("k", n), 1000)).Status == OK {
		n++
	}
	between(t, "items stored", n, 3200, 4*mib/1000)
	equal(t, "a replace with no room", r.store(name("k", 0), Write{Mode: Replace}, make([]byte, 500_000)).Status, NoMemory)
	equal(t, "items kept", r.kept("k", n), n)
	equal(t, "a set with no room", r.store(name("k", 0), Write{}, make([]byte, 500_000)).Status, NoMemory)
	equal(t, "the value that the set was to replace being there", r.has(name("k", 0)), false)
}

func TestUsedItemsOutliveAScanUnlessByRecency(t *testing.T) {
	const hot = 1000
	for lru, want := range map[bool][2]int{false: {hot * 95 / 100, hot}, true: {0, hot / 20}} {
		r := newRig(t, Options{Memory: 8 * mib, LRU: lru})
		r.fill("hot", hot, 1000, 0)
		for round := range 6 {
			r.fill(name("filler", round), 500, 1000, 0)
			for i := range hot {
				r.read(name("hot", i), nil)
			}
		}
		r.fill("scan", 20_000, 1000, 0)
		between(t, "used items kept", r.kept("hot", hot), want[0], want[1])
	}
}

func TestMemoryFollowsTheSizesInUse(t *testing.T) {
	const n = 2000
	for automove, want := range map[bool][2]int{true: {n * 95 / 100, n}, false: {1, n / 10}} {
		r := newRig(t, Options{Memory: 16 * mib})
		r.SetAutomove(automove)
		r.fill("small", 80_000, 200, 0)
		for range 10 {
			for i := range n {
				if r.read(name("large", i), nil) == nil {
					r.set(name("large", i), 4000, 0)
				}
			}
		}
		between(t, "large items kept", r.kept("large", n), want[0], want[1])
	}
}

func TestReassignMovesAPageAndRescuesItsItems(t *testing.T) {
	r := newRig(t, Options{Memory: 16 * mib})
	r.fill("small", 1000, 200, 0)
	r.fill("large", 10, 50_000, 0)
	small, segments := r.store("probe", Write{}, make([]byte, 208)).Class, len(r.Stats().Classes)
	for _, c := range []struct {
		from, to int
		want     error
	}{
		{small, 1, nil}, {segments, 1, nil}, {-1, 1, nil}, {0, 1, nil},
		{1, 1, ErrSameClass}, {segments + 1, 1, ErrBadClass}, {2, 1, ErrNoSpare},
	} {
		r.batch(func(w *Worker) {
			if err := w.Reassign(c.from, c.to); !errors.Is(err, c.want) {
				t.Errorf("from %d to %d: %v, want %v", c.from, c.to, err, c.want)
			}
		})
	}
	equal(t, "pages of class 1", r.Stats().Classes[0].Pages, 4)
	equal(t, "items kept", r.kept("small", 1000)+r.kept("large", 10), 1010)
}

func TestSetMemoryShrinksAndGrows(t *testing.T) {
	r := newRig(t, Options{Memory: 32 * mib})
	r.fill("small", 40_000, 300, 0)
	r.fill("large", 300, 60_000, 0)
	for _, memory := range []int{8 * mib, 2 * mib, 24 * mib} {
		equal(t, "the error", r.SetMemory(memory), nil)
		r.settle()
		between(t, "memory used", r.Stats().Used, 0, memory)
		equal(t, "items readable", r.kept("small", 40_000)+r.kept("large", 300), r.counter(Items))
	}
	r.fill("more", 30_000, 1000, 0)
	between(t, "memory used", r.Stats().Used, 23*mib, 24*mib)
	r.SetAside(4 * mib)
	r.settle()
	between(t, "memory used", r.Stats().Used, 19*mib, 20*mib)
	if r.SetMemory(mib) == nil || r.SetMemory(2<<40) == nil {
		t.Error("a size out of range was accepted")
	}
}

func TestATailOutlivesItsItem(t *testing.T) {
	r := newRig(t, Options{Memory: 4 * mib})
	r.set("k", 500_000, 0)
	var head []byte
	var tail Tail
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte("k")), nil, func(it *Item) { head, tail = bytes.Clone(it.Head()), it.Tail() })
	})
	r.delete("k")
	r.fill("other", 20_000, 700, 0)
	between(t, "memory held", r.Held(), 490_000, 510_000)
	equal(t, "the value being whole", bytes.Equal(drain(head, &tail), noise("k", 500_000)), true)
	equal(t, "memory held", r.Held(), 0)
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, opts := range []Options{
		{}, {Memory: 2 << 40}, {Memory: 8 * mib, MaxItemSize: 5 * mib}, {Memory: 4 << 30, MaxItemSize: 1<<30 + 1},
		{Memory: 8 * mib, Factor: 1}, {Memory: 8 * mib, MinSize: -1},
	} {
		if _, err := New(opts); err == nil {
			t.Errorf("%+v was accepted", opts)
		}
	}
}
