package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/timeline"
)

// victims are chunks that a sweep means to empty. They are gathered in batches
// so that the cache misses on their buckets overlap.
type victims struct {
	n    int
	list [32]victim
}

type victim struct {
	ref  item.Ref
	hash uint64
	seen item.State // a live item goes only if it is still like this
}

func (v *victims) full() bool { return v.n == len(v.list) }

func (w *Worker) condemn(batch *victims, ref item.Ref, seen item.State) {
	batch.list[batch.n] = victim{ref, w.e.index.Hash(w.e.slabs.Arena.At(ref).PeekKey()), seen}
	batch.n++
}

func (w *Worker) prefetchEntries(list []victim) {
	x := w.e.index
	for i := range list {
		x.GatherBucket(&w.buckets, list[i].hash)
		x.GatherGhosts(&w.buckets, list[i].hash)
	}
	w.buckets.Fetch(1)
	for i := range list {
		x.GatherOverflow(&w.buckets, list[i].hash)
	}
	w.buckets.Fetch(1)
}

// reap removes the victims that are still there and still dead or unused.
func (w *Worker) reap(batch *victims, background bool) {
	x := w.e.index
	list := batch.list[:batch.n]
	w.prefetchEntries(list)
	var freed [len(batch.list)]item.Ref
	n := 0
	for i := range list {
		v := &list[i]
		now := w.lock(v.hash)
		if slot := x.FindRef(v.hash, v.ref); slot.Found() {
			it := w.e.slabs.Arena.At(v.ref)
			if s := it.State(); s == v.seen || w.dead(s, it.Expiry(), now) {
				freed[n] = w.discard(v.hash, entry{slot, it}, now, background)
				n++
			}
		}
		w.unlock(v.hash)
	}
	w.e.slabs.Free(freed[:n]...)
}

// discard unlinks an item for the sake of its memory, and counts why it went.
func (w *Worker) discard(hash uint64, en entry, now timeline.Moment, background bool) item.Ref {
	s := en.it.State()
	class := w.classOf(s)
	c := &w.counters[class]
	if w.dead(s, en.it.Expiry(), now) {
		w.countDead(en.it, now)
		if background {
			c[ReclaimedInBackground]++
		} else {
			c[Reclaimed]++
		}
		if s.Uses() > 0 {
			w.e.index.Remember(hash, s.Uses())
		}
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
	if watch := w.e.onEvict.Load(); watch != nil {
		(*watch)(w.show(en.it))
	}
	w.e.index.Remember(hash, s.Uses())
	return w.unlink(hash, en)
}

func (w *Worker) countDead(it *item.Item, now timeline.Moment) {
	s := it.State()
	c := &w.counters[w.classOf(s)]
	if now.Flushed(s.Tick()) {
		c[Flushed]++
	} else {
		c[Expired]++
	}
	if !s.Has(item.Fetched) {
		c[DeadUnfetched]++
	}
}
