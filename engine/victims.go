package engine

import (
	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
	"slabd/engine/internal/victim"
)

func (w *Worker) horizon() expiry.Horizon { return expiry.Horizon{Now: w.e.timeline.Now(), Due: w.due} }

func (e *Engine) newSelector(only slab.Class) *evict.Selector {
	return evict.NewSelector(evict.Cache{Slabs: e.slabs, Index: e.index, Policy: e.policy, MaxItemSize: e.opts.MaxItemSize}, only)
}

// selector chooses what to evict from one class, or from all if only is 0.
func (e *Engine) selector(only slab.Class) *evict.Selector {
	if e.selectors[only].Load() == nil {
		e.selectors[only].CompareAndSwap(nil, e.newSelector(only))
	}
	return e.selectors[only].Load()
}

// evict removes a batch of cold or dead items from one class, or from all if
// only is 0, and returns about how many bytes they had. It returns false if it
// can find no item at all.
func (w *Worker) evict(only slab.Class) (bytes int, found bool) {
	if w.hands[only] == nil {
		w.hands[only] = w.e.selector(only).NewHand()
	}
	bytes = w.hands[only].Choose(victim.Filter{}, w.horizon(), &w.victims)
	w.drop(&w.victims)
	return bytes, w.victims.Len() > 0
}

// expireNext removes the dead items from one page that is due, and reports
// whether there was such a page.
func (w *Worker) expireNext() bool {
	p := w.e.calendar.Next(w.due)
	if p == 0 {
		return false
	}
	read := w.e.calendar.Sweep(p, w.e.index, w.horizon(), &w.victims, func() { w.drop(&w.victims) })
	w.counters[0][Swept] += int64(read)
	return true
}

func (w *Worker) prefetchVictims(batch *victim.Batch) {
	x := w.e.index
	for _, v := range batch.List() {
		x.GatherBucket(&w.lines, v.Hash)
		x.GatherGhosts(&w.lines, v.Hash)
	}
	w.lines.Load()
	for _, v := range batch.List() {
		x.GatherOverflow(&w.lines, v.Hash)
	}
	w.lines.Load()
}

// findVictim is the entry of a victim whose chunk still holds an item. Its stripe is held.
func (w *Worker) findVictim(v victim.Victim) entry {
	if slot := w.e.index.FindRef(v.Hash, v.Ref); slot.Found() {
		return entry{slot, w.e.slabs.Arena.At(v.Ref)}
	}
	return entry{}
}

// drop removes the victims that are still there, and dead or unused since they were chosen.
func (w *Worker) drop(batch *victim.Batch) {
	w.prefetchVictims(batch)
	var freed [victim.BatchSize]item.Ref
	n := 0
	for _, v := range batch.List() {
		now := w.lock(v.Hash)
		if en := w.findVictim(v); en.it != nil {
			if s := en.it.State(); s == v.Seen || w.dead(s, en.it.Expiry(), now) {
				freed[n] = w.discard(v.Hash, en, now)
				n++
			}
		}
		w.unlock(v.Hash)
	}
	w.e.slabs.Free(freed[:n]...)
}

// discard unlinks an item for the sake of its memory, and counts why it went.
func (w *Worker) discard(hash uint64, en entry, now timeline.Moment) item.Ref {
	s := en.it.State()
	class := w.classOfItem(en.it)
	c := &w.counters[class]
	if w.dead(s, en.it.Expiry(), now) {
		w.countDead(en.it, now)
		if w.background {
			c[ReclaimedInBackground]++
		} else {
			c[Reclaimed]++
		}
		w.noteRemoved(hash, s)
		return w.unlink(hash, en)
	}

	c[Evicted]++
	if en.it.Expiry() != item.Never {
		c[EvictedExpiring]++
	}
	if !s.Has(item.Fetched) {
		c[EvictedUnfetched]++
	}
	w.evicted[class] = lastEviction{w.now, s.Tick()}
	if t := w.e.flash.Load(); t != nil {
		w.noteBypassed(t, en.it)
	}
	if watch := w.e.onEvict.Load(); watch != nil {
		(*watch)(w.show(en.it))
	}
	w.noteEvicted(hash, en.it)
	return w.unlink(hash, en)
}

func (w *Worker) countDead(it *item.Item, now timeline.Moment) {
	s := it.State()
	c := &w.counters[w.classOfItem(it)]
	if now.Flushed(s.Tick()) {
		c[Flushed]++
	} else {
		c[Expired]++
	}
	if !s.Has(item.Fetched) {
		c[DeadUnfetched]++
	}
}
