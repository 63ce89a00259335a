package slab

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

const (
	// runChunks and runBytes bound what a Cache takes from a class at once: a
	// batch of stores, and a quarter of a page.
	runChunks, runBytes = 32, PageSize / 4
	// runs is how many classes a Cache serves at once. Stores that spread over
	// more than that seldom meet at one class's lock.
	runs = 8
	// runBytesLoaded is how much of each chunk is brought into the cache. A store waits for its
	// lines when it unlocks its stripe, and the processor follows a longer write by itself.
	runBytesLoaded = 3 * mem.Line
)

// Cache takes chunks from a class several at a time, so that a batch of stores
// needs the class's lock about once. It is for one goroutine, which calls
// Return after each batch, so that an idle goroutine holds no memory.
type Cache struct {
	slabs *Slabs
	most  int
	used  bool // since Return
	runs  [runs]run
	burst mem.Burst
}

type run struct {
	class     Class
	next, end int // the chunks in refs that are left
	// The chunks handed out in this batch and the last, which foretell how many more it needs.
	taken, takenBefore int
	refs               [runChunks]item.Ref
}

// NewCache makes a Cache. An exact one takes only the chunks that it is asked
// for, so that nobody is refused memory that it holds.
func (s *Slabs) NewCache(exact bool) Cache {
	if exact {
		return Cache{slabs: s, most: 1}
	}
	return Cache{slabs: s, most: runChunks}
}

// Alloc is Slabs.Alloc.
func (c *Cache) Alloc(class Class) item.Ref {
	r := &c.runs[class%runs]
	if (r.class != class || r.next == r.end) && !c.refill(r, class) {
		return 0
	}
	r.taken++
	r.next++
	return r.refs[r.next-1]
}

func (c *Cache) refill(r *run, class Class) bool {
	if r.class != class {
		c.slabs.Free(r.refs[r.next:r.end]...)
		r.class, r.taken, r.takenBefore = class, 0, 0
	}
	want := max(r.takenBefore-r.taken, r.taken-r.takenBefore, 1)
	size := c.slabs.ChunkSize(class)
	want = min(want, c.most, runBytes/size)
	c.used, r.next, r.end = true, 0, c.slabs.allocSome(class, r.refs[:want])
	for _, ref := range r.refs[:r.end] {
		mem.GatherSpan(&c.burst, c.slabs.Arena[ref:][:min(size, runBytesLoaded)])
	}
	c.burst.Load()
	return r.end > 0
}

// Return gives back the chunks that were not handed out, and reports whether
// any were asked for since it was last called.
func (c *Cache) Return() (used bool) {
	if !c.used {
		return false
	}
	for i := range c.runs {
		if r := &c.runs[i]; r.taken > 0 {
			c.slabs.Free(r.refs[r.next:r.end]...)
			r.next, r.takenBefore, r.taken = r.end, r.taken, 0
		}
	}
	c.used = false
	return true
}
