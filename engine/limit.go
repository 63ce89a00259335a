package engine

import (
	"errors"
	"math/bits"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/expiry"
	"slabd/engine/internal/index"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/rebalance"
	"slabd/engine/internal/slab"
	"slabd/internal/yield"
)

// memoryLimit divides memory between the index and the pages. The index takes what
// its number of keys calls for, and the pages have the rest.
type memoryLimit struct {
	reserved int // the most that memory can be
	memory   atomic.Int64
	setAside atomic.Int64

	resizing sync.Mutex   // held to change the size of the index or the capacity
	buckets  atomic.Int64 // that the index has memory for, or is about to
}

// pageCost is the memory that one page of capacity takes, with its entries in all tables.
var pageCost = slab.PageCost + expiry.PageCost

// keysPerBucket is the load at which the index grows. Of a bucket's ten slots,
// more would mean more overflow buckets, and fewer, more empty slots.
const keysPerBucket = 7.5

// SetMemory changes the limit on memory. What is given up goes back to the
// system as the maintainer empties it.
func (e *Engine) SetMemory(bytes int) error {
	if err := e.opts.checkMemory(bytes); err != nil {
		return err
	}
	if bytes > e.reserved {
		return errors.New("the system did not grant that much address space")
	}
	e.setMemory(bytes)
	e.sizing.wake()
	return nil
}

func (e *Engine) setMemory(bytes int) {
	e.memory.Store(int64(bytes))
	e.tickBytes.Store(int64(bytes / policy.Turnover))
	e.scaleCurve()
}

// scaleCurve tells the advice on memory how many bytes of plain items the cache has room for.
func (e *Engine) scaleCurve() {
	// About this much of it holds items, after rounding and part-filled pages.
	e.curve.SetMemory(int(e.memory.Load()/100*94 + max(e.savedBytes.Load(), 0)))
}

// SetAside leaves so many bytes of the limit unused, up to half of it, for the
// caller to use in its own way.
func (e *Engine) SetAside(bytes int) {
	if e.setAside.Swap(int64(bytes)) != int64(bytes) {
		e.sizing.wake()
	}
}

func (e *Engine) indexBytes() int {
	return int(e.buckets.Load())*index.BucketCost + e.index.OverflowBytes()
}

// bucketsFor is the size of table that suits so many keys. While that costs
// next to nothing the table is kept sparser, which gives it more ghosts.
func (e *Engine) bucketsFor(keys int) int {
	cheap := min(int(e.memory.Load())/256, 4<<20) / index.BucketCost
	return max(int(float64(keys)/keysPerBucket), min(keys/2, cheap), index.Stripes)
}

// keysFor is the inverse of bucketsFor: the most keys that a table suits.
func (e *Engine) keysFor(buckets int) int {
	if e.bucketsFor(2*buckets+2) > buckets {
		return 2*buckets + 1
	}
	return int(float64(buckets) * keysPerBucket)
}

// planIndex decides on the next size of the index, one step from the present one.
func (e *Engine) planIndex() int {
	buckets, keys := e.index.Buckets(), int(e.items.Load())
	// A step is a power of two: at most a huge page of table, and a small part of the table and of memory.
	step := min(mem.HugePage/64, max(buckets/4, index.Stripes), max(int(e.memory.Load())/256/index.BucketCost, index.Stripes))
	step = 1 << (bits.Len(uint(step)) - 1)
	switch want := e.bucketsFor(keys); {
	case keys > e.keysFor(buckets):
		buckets = min((buckets/step+1)*step, e.index.MaxBuckets())
	case want < buckets/2:
		buckets = max((buckets-1)/step*step, want)
	}
	e.buckets.Store(int64(max(buckets, e.index.Buckets())))
	e.growAt.Store(int64(e.keysFor(buckets)))
	e.shrinkAt.Store(int64(buckets - 2*index.Stripes))
	return buckets
}

// pagesAllowed is what the limit leaves for pages.
func (e *Engine) pagesAllowed() int {
	memory := int(e.memory.Load())
	left := memory - min(int(e.setAside.Load()), memory/2) - e.indexBytes() - e.slabs.DescriptorBytes() - e.dictionaries.Bytes() - e.flashMemory()
	return max(left, memory/8) / pageCost
}

// fit brings the capacity one step toward what the limit leaves for pages,
// and reports whether there is further to go.
func (e *Engine) fit(w *Worker) (more bool, err error) {
	const step = 256 // pages given back at a time
	want := e.pagesAllowed() + int(e.extraPages.Load())

	capacity, resident, _ := e.slabs.Pages()
	next := max(want, min(capacity, resident)-step)
	if next < capacity {
		e.spillFor(capacity - next + e.flashHeadroom()/2/slab.PageSize)
		if least := capacity - w.spareBeyondReserve(capacity-next); least > next {
			next, want = least, least
		}
	}
	if next != capacity {
		err = e.slabs.SetCapacity(next)
	} else if resident <= capacity {
		return false, nil
	}
	for _, p := range e.slabs.Surplus() {
		if e.slabs.Isolate(p) {
			w.Begin()
			w.mover.Vacate(p, 0, rebalance.Anywhere)
			w.End()
			yield.Now()
		}
	}
	return next != want, errors.Join(err, e.slabs.Trim())
}

// resize takes one step toward the right sizes of index and capacity, and
// reports whether there is more to do.
func (e *Engine) resize(w *Worker) (more bool) {
	e.resizing.Lock()
	defer e.resizing.Unlock()

	buckets := e.planIndex()
	// Memory that cannot be locked is still memory: only the start is refused for it.
	if more, _ = e.fit(w); more && buckets > e.index.Buckets() {
		return true
	}
	if buckets == e.index.Buckets() {
		return e.index.TrimOverflow() || more
	}
	e.rehashing.Store(true)
	defer e.rehashing.Store(false)
	if buckets > e.index.Buckets() {
		_ = e.index.Provide(buckets)
	}
	burst := 256 // buckets between pauses
	if int(e.items.Load()) > e.keysFor(buckets) {
		// A whole step behind, requests lose more to long chains than to longer bursts.
		burst *= 4
	}
	for n := 1; e.index.Buckets() != buckets; n++ {
		if e.index.Buckets() < buckets {
			e.index.Split()
		} else {
			e.index.Merge()
		}
		if n%burst == 0 {
			yield.Now()
		}
	}
	_ = e.index.Provide(buckets)
	return true
}
