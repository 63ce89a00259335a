package engine

import "slabd/engine/internal/slab"

// A value is read from flash into segments. A cache that never evicts cannot free
// any on demand, so it keeps Engine.readReserve pages from all else that takes
// memory: stores, the maintainers, values that come back, and a falling capacity.

// readReserve is the pages that stores leave free for reads from flash. A cache
// that may evict needs none.
func (e *Engine) readReserve() int {
	if !e.opts.NoEvict || e.flash.Load() == nil {
		return 0
	}
	return e.opts.MaxItemSize/slab.PageSize + 2
}

// reformPages is what stores leave beyond the reserve. To compress a value or move
// it to flash takes a smaller chunk, and so perhaps a page, before it frees one.
const reformPages = 2

// clearOfReserve reports whether w may take a page or a segment. No stripe is held.
func (w *Worker) clearOfReserve() bool {
	e := w.e
	keep := e.readReserve()
	if keep == 0 || w.flash.reading {
		return true
	}
	if !w.background {
		// Capacity that was left over the limit for the reserve's sake is not for new items.
		capacity, _, _ := e.slabs.Pages()
		keep += reformPages + max(capacity-e.pagesAllowed()-int(e.extraPages.Load()), 0)
	}
	return w.gatherForReads(keep+1) > keep
}

// gatherForReads returns how many pages reads can count on, after trying to make
// them so many. The free chunks of other classes count only once they are pages
// in the pool, since any store may take them.
func (w *Worker) gatherForReads(pages int) int {
	slabs := w.e.slabs
	for {
		segments := slabs.Usage(slabs.Classes())
		have := slabs.Unassigned() + segments.Free/segments.PerPage
		if have >= pages || slabs.Available() <= have || !w.mover.Compact(0) {
			return have
		}
	}
}

// spareBeyondReserve is how many of so many pages the capacity can lose.
func (w *Worker) spareBeyondReserve(pages int) int {
	keep := w.e.readReserve()
	if keep == 0 {
		return pages
	}
	w.Begin()
	defer w.End()
	return min(max(w.gatherForReads(keep+pages)-keep, 0), pages)
}
