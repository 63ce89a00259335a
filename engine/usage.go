package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/timeline"
)

// This file tells eviction what happens to items. The item's stripe is held,
// unless a comment says otherwise.

// used is an item's state after a use that sets bits. It needs no stripe. A
// read that finds the state unchanged takes no lock and writes nothing.
func used(s, bits item.State, now timeline.Moment) item.State {
	return (s | bits).Stamped(now.Tick(), policy.Used(s.Uses(), now.Age(s.Tick())))
}

// use records a use of an item.
func use(it *item.Item, s, bits item.State, now timeline.Moment) {
	if after := used(s, bits, now); after != s {
		it.SetState(after)
	}
}

// firstUses is the count of uses that a key with no item starts from.
func (w *Worker) firstUses(hash uint64) uint8 {
	if remembered, ok := w.e.index.Recall(hash); ok {
		return policy.Returned(remembered)
	}
	return 0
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
	if s.Uses() > 0 {
		w.e.index.Remember(hash, s.Uses())
	}
}

func (w *Worker) noteEvicted(hash uint64, s item.State) { w.e.index.Remember(hash, s.Uses()) }
