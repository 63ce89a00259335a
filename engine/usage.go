package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
)

// This file tells eviction what happens to items. The item's stripe is held,
// unless a comment says otherwise.

// usage is a Worker's part of that.
type usage struct {
	added, touched int    // bytes of new items and of used ones that have not yet made a tick
	draw           uint32 // a random number for the next hit
}

// nextDraw needs no stripe. Its constants are those of Numerical Recipes.
func (u *usage) nextDraw() { u.draw = u.draw*1664525 + 1013904223 }

// used is an item's state after a use that sets bits. It needs no stripe. A
// read that finds the state unchanged takes no lock and writes nothing.
func (w *Worker) used(s, bits item.State, now timeline.Moment) item.State {
	return (s | bits).Stamped(now.Tick(), policy.Used(s.Uses(), now.Age(s.Tick()), s.Has(item.Fetched), w.draw))
}

// use records a use of an item that was in state s.
func (w *Worker) use(hash uint64, it *item.Item, s, bits item.State, now timeline.Moment) {
	it.SetState(w.used(s, bits, now))
	w.nextDraw()
	if s.Tick() != now.Tick() {
		size := storedSize(it, s)
		w.e.policy.Hit(hash, it.Key(s), s, size)
		w.noteTouched(size)
	}
}

func storedSize(it *item.Item, s item.State) int { return s.Size() + int(it.Chain(s).Len) }

// noteMiss needs no stripe.
func (w *Worker) noteMiss(k Key) {
	w.e.policy.Missed(k.hash, k.name)
	w.probe.Miss(k.hash)
}

// firstUses is the count of uses that a key with no item starts from.
func (w *Worker) firstUses(k Key) uint8 {
	remembered, returned := w.e.index.Recall(k.hash)
	return w.e.policy.Inserted(k.hash, k.name, remembered, returned)
}

// noteReplaced returns the count of uses for the item that is to replace old.
func (w *Worker) noteReplaced(old *item.Item, now timeline.Moment) uint8 {
	s := old.State()
	if s.Tick() != now.Tick() {
		w.noteTouched(storedSize(old, s))
	}
	return max(s.Uses(), policy.Written)
}

// noteTouched lets time pass for the use of an item with an older stamp. Without
// it, all uses in a second with no new items would have one stamp, and eviction
// could not tell their order. Each tick makes the next read of every item a
// write, so these are few, and there are none until memory is half full.
func (w *Worker) noteTouched(bytes int) {
	const ticksPerTurnover = 64
	memory := int(w.e.memory.Load())
	if w.touched += bytes; w.touched >= memory/ticksPerTurnover {
		if w.touched = 0; int(w.e.slabs.End())*slab.PageSize > memory/2 {
			w.e.timeline.Advance(1)
		}
	}
}

// noteAdded lets time pass for so many new bytes, and returns the moment to stamp them with.
func (w *Worker) noteAdded(bytes int, now timeline.Moment) timeline.Moment {
	w.added += bytes
	if tickBytes := int(w.e.tickBytes.Load()); w.added >= tickBytes {
		w.e.timeline.Advance(w.added / tickBytes)
		w.added %= tickBytes
		// A large item is not to be aged by its own arrival. But if a flush has
		// come between, this store was ordered before it.
		if later := w.e.timeline.Now(); !later.Flushed(now.Tick()) {
			return later
		}
	}
	return now
}

// noteRemoved lets a key that has been used keep its credit for a while, since
// one that expires or is invalidated tends to come back.
func (w *Worker) noteRemoved(hash uint64, s item.State) {
	if s.Uses() >= policy.UsedOnce {
		w.e.index.Remember(hash, s.Uses())
	}
}

func (w *Worker) noteEvicted(hash uint64, it *item.Item) {
	s := it.State()
	w.e.index.Remember(hash, s.Uses())
	w.e.policy.Evicted(hash, it.Key(s), s, storedSize(it, s))
}
