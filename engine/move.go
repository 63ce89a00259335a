package engine

import (
	"errors"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
)

// The reasons why Reassign refuses.
var (
	ErrBadClass  = errors.New("no such class")
	ErrSameClass = errors.New("the classes are the same")
	ErrNoSpare   = errors.New("the class has no page to spare")
	ErrBusy      = errors.New("the page is in use by an upload or a reply")
)

// shelter is where the items of a page that is being emptied may go.
type shelter uint8

const (
	freeChunks  shelter = iota // free chunks of their class; failing that, they stay
	freeOrEvict                // free chunks of their class; failing that, they are evicted
	anywhere                   // wherever a new item would, evicting colder ones
)

// SetAutomove says whether pages move between classes as their items earn
// them. If not, a class evicts its own items, and takes a page from another
// only when it has nothing to evict.
func (e *Engine) SetAutomove(on bool) { e.slabs.KeepPages.Store(!on) }

// Automove reports what SetAutomove last said; it starts as true.
func (e *Engine) Automove() bool { return !e.slabs.KeepPages.Load() }

// Reassign moves a page between classes. From may be -1 for the class with most
// pages, and to may be 0 for the pool.
func (w *Worker) Reassign(from, to int) error {
	slabs := w.e.slabs
	last := int(slabs.Classes())
	switch {
	case from == to:
		return ErrSameClass
	case from < -1 || from > last || to < 0 || to > last:
		return ErrBadClass
	case from == 0:
		if slabs.Grow(slab.Class(to)) {
			return nil
		}
		return ErrNoSpare
	case from == -1:
		from = int(w.e.classWithMost(slab.Class(to), func(u slab.Usage) int { return u.Pages }))
	}
	if slabs.Usage(slab.Class(from)).Pages < 2 {
		return ErrNoSpare
	}
	if p := slabs.IsolateEmptiest(slab.Class(from)); p == 0 || !w.vacate(p, slab.Class(to), anywhere) {
		return ErrBusy
	}
	return nil
}

// classWithMost is the class, other than except, that has pages and measures highest; or 0.
func (e *Engine) classWithMost(except slab.Class, measure func(slab.Usage) int) (best slab.Class) {
	most := -1
	for c := slab.Class(1); c <= e.slabs.Classes(); c++ {
		if u := e.slabs.Usage(c); c != except && u.Pages > 0 && measure(u) > most {
			best, most = c, measure(u)
		}
	}
	return best
}

// compact gets a page for class to, or for the pool, from a class that has a
// page's worth of free chunks. It loses no item.
func (w *Worker) compact(to slab.Class) bool {
	slabs := w.e.slabs
	for from := slabs.Donor(0); from != 0; from = slabs.Donor(from) {
		if from == to {
			return true
		}
		if p := slabs.IsolateEmptiest(from); p != 0 && w.vacate(p, to, freeChunks) {
			return true
		}
	}
	return false
}

// seize takes a page from the class that is closest to sparing one.
func (w *Worker) seize(to slab.Class) {
	from := w.e.classWithMost(w.e.slabs.Classes(), func(u slab.Usage) int { return u.Free * slab.PageSize / u.PerPage })
	if p := w.e.slabs.IsolateEmptiest(from); p != 0 {
		w.vacate(p, to, freeOrEvict)
	}
}

// vacate empties an isolated page and gives it to class to. It fails, and the
// page stays, if a chunk has nowhere to go or is held by someone.
func (w *Worker) vacate(p slab.Page, to slab.Class, where shelter) bool {
	w.depth++
	w.e.moving.Add(1)
	slabs := w.e.slabs
	span := slabs.Peek(p)
	if span.Class == slabs.Classes() {
		w.vacateSegments(span, where)
	} else {
		w.vacateItems(span, where)
	}
	moved := slabs.Rejoin(p, to)
	if moved {
		w.counters[0][PagesMoved]++
	}
	w.e.moving.Add(-1)
	w.depth--
	return moved
}

func (w *Worker) findShelter(class slab.Class, where shelter) item.Ref {
	if where == anywhere {
		return w.search(class)
	}
	return w.e.slabs.Alloc(class)
}

func (w *Worker) vacateSegments(span slab.Span, where shelter) {
	slabs := w.e.slabs
	for ref := span.First; ref < span.End; ref += span.Step {
		if !slabs.InChain(ref) {
			continue
		}
		to := w.findShelter(span.Class, where)
		if to == 0 {
			return
		}
		if slabs.MoveSegment(ref, to) {
			slabs.Free(ref)
			w.counters[0][SegmentsRescued]++
		} else if slabs.Free(to); slabs.InChain(ref) {
			return
		}
	}
}

func (w *Worker) vacateItems(span slab.Span, where shelter) {
	arena := w.e.slabs.Arena
	for ref := span.First; ref < span.End; {
		var batch victims
		for ; ref < span.End && !batch.full(); ref += span.Step {
			mem.Prefetch(&arena[min(ref+lookAhead*span.Step, span.End)])
			if s, _, _ := arena.At(ref).Peek(); s.Has(item.Live) {
				w.condemn(&batch, ref, s)
			}
		}
		w.prefetchEntries(batch.list[:batch.n])
		for _, v := range batch.list[:batch.n] {
			to := w.findShelter(span.Class, where)
			if to == 0 && (where == freeChunks || w.e.opts.NoEvict) {
				return
			}
			w.rescue(v, to)
		}
	}
}

// rescue moves an item into the chunk to, or evicts it if that is 0.
func (w *Worker) rescue(v victim, to item.Ref) {
	slabs := w.e.slabs
	left := [2]item.Ref{to}
	now := w.lock(v.hash)
	if slot := w.e.index.FindRef(v.hash, v.ref); slot.Found() {
		it := slabs.Arena.At(v.ref)
		if s := it.State(); to == 0 || w.dead(s, it.Expiry(), now) {
			left[1] = w.discard(v.hash, entry{slot, it}, now, false)
		} else {
			copy(slabs.Arena[to:], it[:s.Size()])
			slot.Set(to)
			w.noteExpiry(to, it.Expiry())
			// The sweep that follows a flush may have passed the new page.
			if w.e.timeline.Now().Flushed(s.Tick()) {
				w.noteExpiry(to, 0)
			}
			w.counters[0][Rescued]++
			left[0] = v.ref
		}
	}
	w.unlock(v.hash)
	for _, ref := range left {
		if ref != 0 {
			slabs.Free(ref)
		}
	}
}
