package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/rebalance"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// The reasons why Reassign refuses.
var (
	ErrBadClass  = rebalance.ErrBadClass
	ErrSameClass = rebalance.ErrSameClass
	ErrNoSpare   = rebalance.ErrNoSpare
	ErrBusy      = rebalance.ErrBusy
)

// SetAutomove says whether pages move between classes as their items earn
// them. If not, a class evicts its own items, and takes a page from another
// only when it has nothing to evict. With flash they always move, since the
// pages of values have to become pages of keys.
func (e *Engine) SetAutomove(on bool) { e.slabs.KeepPages.Store(!on && e.flash.Load() == nil) }

// Automove reports what SetAutomove last said; it starts as true.
func (e *Engine) Automove() bool { return !e.slabs.KeepPages.Load() }

// Reassign moves a page between classes. From may be -1 for the class with most
// pages, and to may be 0 for the pool.
func (w *Worker) Reassign(from, to int) error {
	w.returnChunks()
	return w.mover.Reassign(from, to)
}

// relocator is a worker's side of rebalance.Items.
type relocator struct{ w *Worker }

func (r relocator) Allocate(class slab.Class) item.Ref { return r.w.search(class) }

func (r relocator) Prefetch(batch *victim.Batch) { r.w.prefetchVictims(batch) }

func (r relocator) Moved(pages, segments int) {
	r.w.counters[0][PagesMoved] += int64(pages)
	r.w.counters[0][SegmentsRescued] += int64(segments)
}

func (r relocator) Relocate(v victim.Victim, to item.Ref) {
	w, slabs := r.w, r.w.e.slabs
	left := [2]item.Ref{to}
	now := w.lock(v.Hash)
	if en := w.findVictim(v); en.it != nil {
		if s := en.it.State(); to == 0 || w.dead(s, en.it.Expiry(), now) {
			left[1] = w.discard(v.Hash, en, now)
		} else {
			copy(slabs.Arena[to:], en.it[:s.Size()])
			en.slot.Set(to)
			if s.Has(item.Chained) {
				slabs.SetOwner(en.it.Chain(s).ID, to)
			}
			w.noteMoved(to)
			slabs.NoteGuest(to, slabs.ClassFor(s.Size()))
			w.notePlaced(to, s)
			w.counters[0][Rescued]++
			left[0] = v.Ref
		}
	}
	w.unlock(v.Hash)
	for _, ref := range left {
		if ref != 0 {
			slabs.Free(ref)
		}
	}
}

// noteMoved tells the calendar of an item that is not new, but is new to its chunk.
func (w *Worker) noteMoved(ref item.Ref) {
	it := w.e.slabs.Arena.At(ref)
	w.noteExpiry(ref, it.Expiry())
	// The sweep that follows a flush may have passed the new page.
	if w.e.timeline.Now().Flushed(it.State().Tick()) {
		w.noteExpiry(ref, 0)
	}
}
