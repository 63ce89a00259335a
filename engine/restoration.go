package engine

import (
	"sync"
	"sync/atomic"

	"slabd/engine/internal/rebalance"
)

// restoration is the state of a cache from the start of Restore to its first change.
type restoration struct {
	// extraPages may be used beyond the memory limit.
	extraPages atomic.Int64
	// keepAll stops the eviction that runs ahead of the stores.
	keepAll atomic.Bool

	unchanged    atomic.Bool // since Restore; beforeChange is written before it is set
	beforeChange func()
	firstChange  sync.Once
}

// Restore fills a new engine from a saved cache. It calls batch, which stores some
// items with Write.Restore, until that returns false. Items that an engine with
// the same options held together all fit again, in whatever order they come.
//
// Afterwards, the first operation that may change a value or a lifetime calls
// beforeChange, and none goes on until that has returned.
func (e *Engine) Restore(batch func(*Worker) (more bool), beforeChange func()) {
	e.keepAll.Store(true)
	e.extraPages.Store(int64(restorePages(int(e.memory.Load()), int(e.slabs.Classes()))))
	w := e.NewWorker()
	e.resizeFully(w)
	for more := true; more; {
		w.Begin()
		more = batch(w)
		w.End()
		// An index that falls behind takes memory for overflow buckets.
		if e.items.Load() > e.growAt.Load() {
			e.resizeFully(w)
		}
	}
	e.resizeFully(w)
	e.pack(w)
	e.beforeChange = beforeChange
	e.unchanged.Store(true)
}

// indexMargin is how many pages the index of the same keys may cost more than it
// did: a step of growth that full pages could not make way for, and overflow
// buckets, whose number follows the hash seed.
func indexMargin(memory int) int { return (min(memory/64, 8<<20) + 512<<10) / pageCost }

// restorePages is how many pages beyond the limit Restore may use. The full cache
// had small items in the free chunks of larger classes. They come back to their
// own, which may take one more page in each until packed.
func restorePages(memory, classes int) int { return indexMargin(memory) + classes }

func (e *Engine) resizeFully(w *Worker) {
	for more := true; more; {
		more = e.resize(w)
	}
}

// pack gives back the extra pages, but for those within the margin that hold items.
func (e *Engine) pack(w *Worker) {
	excess := func() int {
		_, resident, pooled := e.slabs.Pages()
		return max(resident-pooled-e.pagesAllowed(), 0)
	}
	w.Begin()
	w.mover.Pack(excess())
	w.End()
	kept := excess()
	tooMany := kept > indexMargin(int(e.memory.Load()))
	if tooMany {
		kept = 0
	}
	e.extraPages.Store(int64(kept))
	e.resizeFully(w)
	if tooMany && e.opts.NoEvict {
		e.dropSurplus(w)
	}
}

// dropSurplus takes out again what a cache that never evicts should not have let in.
func (e *Engine) dropSurplus(w *Worker) {
	e.resizing.Lock()
	defer e.resizing.Unlock()
	w.Begin()
	defer w.End()
	w.mover.NoEvict = false
	for _, p := range e.slabs.Surplus() {
		if e.slabs.Isolate(p) {
			w.mover.Vacate(p, 0, rebalance.FreeOrEvict)
		}
	}
	_ = e.slabs.Trim() // it fails only to lock memory, which is still memory
}

// changing comes first in each operation that may change a value or a lifetime. No stripe is held.
func (e *Engine) changing() {
	if e.unchanged.Load() {
		e.endRestoration()
	}
}

func (e *Engine) endRestoration() {
	e.firstChange.Do(func() {
		e.beforeChange()
		e.unchanged.Store(false)
		e.keepAll.Store(false)
		e.extraPages.Store(0)
		e.sizing.wake()
	})
}
