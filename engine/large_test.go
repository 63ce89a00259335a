package engine

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"testing"

	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// storeSplit stores a value that comes in two pieces, and is parked between them.
func (r *rig) storeSplit(key string, wr Write, value []byte, cut int) (result Result) {
	var up Upload
	defer up.Close()
	up.Start(len(value))
	r.batch(func(w *Worker) {
		result.Status = NoMemory
		if up.Write(w, value[:cut]) && up.Park() >= cut && up.Write(w, value[cut:]) {
			result = w.Commit(w.Key([]byte(key)), &wr, &up)
		}
	})
	return result
}

func (r *rig) openTail(key string) (head []byte, tail Tail) {
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte(key)), nil, func(it *Item) { head, tail = bytes.Clone(it.Head()), it.Tail() })
	})
	return head, tail
}

// moveSegments tries to move some pages of segments.
func (r *rig) moveSegments(pages int) {
	r.batch(func(w *Worker) {
		for range pages {
			_ = w.Reassign(int(r.slabs.Classes()), 0) // there may be none to spare, or a reader in the way
		}
	})
}

func sameValue(t failer, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatal(what, " has ", len(got), " bytes that are not the ", len(want), " stored")
	}
}

func TestJoinsOfAnySizesLeaveReadersTheirValue(t *testing.T) {
	r, random := newRig(t, Options{Memory: 32 * mib, MaxItemSize: 8 * mib}), rand.New(rand.NewPCG(1, 1))
	edges := []int{0, 1, 300, item.MaxInline, slab.SegmentSize, 3 * slab.SegmentSize, linkFrom, linkFrom + item.MaxInline}
	size := func() int { return max(edges[random.IntN(len(edges))]+random.IntN(3)-1, 0) }
	for round := range 100 {
		want := noise(name("start", round), size())
		r.store("k", Write{}, want)
		for step := range 6 {
			was, more := want, noise(name("more", step), size())
			got, tail := r.openTail("k")
			got = append(got, tail.Next(random.IntN(30_000))...)
			tail.Park()

			mode := Append
			if want = append(bytes.Clone(was), more...); random.IntN(2) == 0 {
				mode, want = Prepend, append(bytes.Clone(more), was...)
			}
			equal(t, "the size", r.storeSplit("k", Write{Mode: mode}, more, len(more)/2).Size, len(want))
			r.moveSegments(2)
			sameValue(t, "the earlier read", drain(got, &tail), was)
			sameValue(t, "the result", r.read("k", nil).value, want)
		}
	}
	equal(t, "memory held", r.Held(), 0)
}

func TestASmallJoinToAHugeValueNeedsNoCopyOfIt(t *testing.T) {
	// There is no room for a second copy.
	r := newRig(t, Options{Memory: 16 * mib, MaxItemSize: 8 * mib, NoEvict: true})
	r.set("other", 4*mib, 0)
	want := noise("log", 7*mib)
	r.store("log", Write{}, want)
	var front []byte
	for i := range 3000 {
		line := noise(name("line", i), 100)
		equal(t, "the append", r.store("log", Write{Mode: Append}, line).Status, OK)
		equal(t, "the prepend", r.store("log", Write{Mode: Prepend}, line).Status, OK)
		want, front = append(want, line...), append(line, front...)
	}
	sameValue(t, "the log", r.read("log", nil).value, append(front, want...))
	equal(t, "searches that failed", r.counter(OutOfMemory), 0)
	used := r.slabs.Usage(r.slabs.Classes()).Used * slab.SegmentSize
	between(t, "bytes of segments", used, 11*mib, 11*mib+600_000*105/100)
}

func TestAStoreThatHasRoomSucceedsHoweverItArrives(t *testing.T) {
	for _, size := range []int{100, 3000, item.MaxInline, slab.SegmentSize, 9000, 20_000, 100_000, 300_000} {
		r := newRig(t, Options{Memory: 4 * mib, NoEvict: true})
		n := 0
		for r.store(name("old", n), Write{}, noise("v", size)).Status == OK {
			n++
		}
		for i, cut := range []int{size, 1, size / 2, size - 1} {
			r.delete(name("old", i*n/4))
			equal(t, name("a split store of", size), r.storeSplit(name("new", i), Write{}, noise("v", size), cut).Status, OK)
		}
	}
}

func TestAnAppendWithNoRoomForACopyIsLinked(t *testing.T) {
	const size = 10 * slab.SegmentSize
	r := newRig(t, Options{Memory: 4 * mib, NoEvict: true})
	r.set("log", size, 0)
	for n := 0; r.store(name("old", n), Write{}, noise("v", slab.SegmentSize)).Status == OK; n++ {
		r.settle()
	}
	r.delete(name("old", 0))
	more := noise("more", 5000)
	equal(t, "the append", r.storeSplit("log", Write{Mode: Append}, more, 1400).Status, OK)
	sameValue(t, "the log", r.read("log", nil).value, append(noise("log", size), more...))
}

func TestParkedReadersAndUploadsHoldUpNoPage(t *testing.T) {
	const size = 30 * slab.SegmentSize
	r := newRig(t, Options{Memory: 16 * mib})
	// Scatter the chains to come, one segment to a page.
	r.fill("medium", 800, slab.SegmentSize, 0)
	for i := 0; i < 800; i += 8 {
		r.delete(name("medium", i))
	}
	r.set("read", size, 0)
	got, tail := r.openTail("read")
	got = append(got, tail.Next(100)...)
	tail.Park()
	r.delete("read")
	var up Upload
	value := noise("sent", size)
	up.Start(size)
	r.batch(func(w *Worker) { up.Write(w, value[:size-100]) })
	up.Park()

	r.fill("small", 40_000, 1000, 0)
	between(t, "pages of segments", r.slabs.Usage(r.slabs.Classes()).Pages, 8, 12)
	sameValue(t, "the read", drain(got, &tail), noise("read", size))
	r.batch(func(w *Worker) {
		up.Write(w, value[size-100:])
		w.Commit(w.Key([]byte("sent")), &Write{}, &up)
	})
	sameValue(t, "the upload", r.read("sent", nil).value, value)
}

func TestConcurrentJoinsLoseNothing(t *testing.T) {
	const joins, piece = 150, 3000
	r := newRig(t, Options{Memory: 16 * mib, MaxItemSize: 4 * mib})
	middle := noise("log", linkFrom)
	r.store("log", Write{}, middle)
	// whole reports whether a value is pieces that were prepended, the middle, and pieces that were appended.
	whole := func(value []byte) bool {
		before, after, found := bytes.Cut(value, middle)
		return found && len(before)%piece == 0 && len(after)%piece == 0 &&
			bytes.Count(before, []byte{byte(Prepend)}) == len(before) && bytes.Count(after, []byte{byte(Append)}) == len(after)
	}
	var all sync.WaitGroup
	for _, mode := range []Mode{Append, Prepend, Append, Prepend} {
		r := r.another()
		all.Go(func() {
			for i := range joins {
				r.store("log", Write{Mode: mode}, bytes.Repeat([]byte{byte(mode)}, piece))
				if i%8 != 0 {
					continue
				}
				head, tail := r.openTail("log")
				tail.Park()
				r.moveSegments(1)
				if !whole(drain(head, &tail)) {
					t.Error("a read saw a value that never was")
				}
			}
		})
	}
	all.Wait()
	value := r.read("log", nil).value
	equal(t, "the value is whole", whole(value), true)
	equal(t, "its size", len(value), len(middle)+4*joins*piece)
}
