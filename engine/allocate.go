package engine

import (
	"runtime"

	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// allocate finds a chunk for class, by the steps that the package comment
// lists, or returns 0. No stripe is held.
func (w *Worker) allocate(class slab.Class) item.Ref {
	w.depth++
	w.returnChunks()
	w.allocated = true
	ref := w.search(class)
	if ref == 0 && !w.background {
		w.counters[class][OutOfMemory]++
	}
	w.depth--
	return ref
}

func (w *Worker) search(class slab.Class) item.Ref {
	// Others may be about to free what they have evicted or are moving.
	const retries = 3
	e, slabs := w.e, w.e.slabs
	// With memory spread thinly over many classes, eviction may have to go a
	// long way before one of them can spare a page.
	evictLimit := min(8*slab.PageSize, int(e.memory.Load())/32)
	confined := slabs.KeepPages.Load()

	// A client's own read then goes to the queue, where it can wait.
	if f := &w.flash; f.reading && f.reads != nil && e.tooMuchHeldFor(f.wanted.Size()) {
		return 0
	}
	for evicted, failures := 0, 0; failures < retries; {
		// Free segments are part of the reserve.
		if class == slabs.Classes() && !w.clearOfReserve() {
			if w.expireNext() {
				continue
			}
			return 0
		}
		if ref := slabs.Alloc(class); ref != 0 {
			return ref
		}
		if w.clearOfReserve() && (slabs.Grow(class) || !confined && w.mover.Compact(class)) || w.expireNext() {
			continue
		}
		if e.opts.NoEvict {
			if confined && w.mover.Compact(class) {
				continue
			}
			return slabs.AllocLarger(class)
		}
		if evicted >= evictLimit && !confined {
			if ref := slabs.AllocLarger(class); ref != 0 {
				return ref
			}
			w.mover.Force(class)
			evicted = 0
			continue
		}

		var only slab.Class
		if confined {
			only = class
		}
		bytes, found := w.evictForStore(only)
		evicted += bytes
		switch {
		case found:
		case confined:
			// A class with nothing of its own to evict still gets a page.
			confined = false
		default:
			failures++
			runtime.Gosched()
		}
	}
	return slabs.AllocLarger(class)
}
