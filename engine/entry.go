package engine

import (
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
)

// entry is a key's place in the index while its stripe is held. If the key has
// no item, it is nil.
type entry struct {
	slot index.Slot
	it   *item.Item
}

// lock takes the stripe of hash, and returns the moment that holds under it.
func (w *Worker) lock(hash uint64) timeline.Moment {
	w.depth++
	w.e.index.Lock(hash)
	return w.e.timeline.Now()
}

// unlock frees the stripe of hash, and then what was too slow to free under it.
func (w *Worker) unlock(hash uint64) {
	w.e.index.Unlock(hash)
	if len(w.detached) != 0 || w.spare != 0 {
		w.tidy()
	}
	w.depth--
}

func (w *Worker) tidy() {
	for _, id := range w.detached {
		w.e.slabs.Unpin(id)
	}
	w.detached = w.detached[:0]
	if w.spare != 0 {
		w.e.slabs.Free(w.spare)
		w.spare = 0
	}
}

func (w *Worker) dead(s item.State, expiry item.Expiry, now timeline.Moment) bool {
	return expiry <= w.due || now.Flushed(s.Tick())
}

// find looks a key up, and removes its item if that is dead.
func (w *Worker) find(k Key, now timeline.Moment) entry {
	slot, it := w.e.index.Find(k.hash, k.name)
	if it == nil {
		return entry{}
	}
	if w.dead(it.State(), it.Expiry(), now) {
		w.foundDead(k, entry{slot, it}, now)
		return entry{}
	}
	return entry{slot, it}
}

func (w *Worker) foundDead(k Key, en entry, now timeline.Moment) {
	if now.Flushed(en.it.State().Tick()) {
		w.counters[0][FoundFlushed]++
	} else {
		w.counters[0][FoundExpired]++
	}
	w.countDead(en.it, now)
	w.remove(k.hash, en)
}

// classOf is the class that an item is counted under: the smallest that holds
// it, or that of segments if it has a chain.
func (w *Worker) classOf(s item.State) slab.Class {
	if s.Has(item.Chained) {
		return w.e.slabs.Classes()
	}
	return w.e.slabs.ClassFor(s.Size())
}

// count adds an item to what is held, or with n = -1 takes it away.
func (w *Worker) count(s item.State, chain item.Chain, n int) {
	size := s.Size() + int(chain.Len)
	c := &w.counters[w.classOf(s)]
	c[Items] += int64(n)
	c[Bytes] += int64(n * size)
	w.items += n
	if w.e.sizes != nil {
		w.e.sizes[sizeBin(size)].Add(int64(n))
	}
}

// release gives up what an item has beside its chunk and its entry.
func (w *Worker) release(it *item.Item) {
	s := it.State()
	chain := it.Chain(s)
	w.count(s, chain, -1)
	if chain.Len != 0 {
		w.e.slabs.Detach(chain.ID)
		w.detached = append(w.detached, chain.ID)
	}
}

// unlink takes an item out of the index, and returns its chunk for the caller to free.
func (w *Worker) unlink(hash uint64, en entry) item.Ref {
	ref := en.slot.Ref()
	w.release(en.it)
	w.e.index.Remove(hash, en.slot)
	return ref
}

// remove deletes an item. A key that has been used keeps its credit for a
// while, since one that expires or is invalidated tends to come back.
func (w *Worker) remove(hash uint64, en entry) {
	if uses := en.it.State().Uses(); uses > 0 {
		w.e.index.Remember(hash, uses)
	}
	w.e.slabs.Free(w.unlink(hash, en))
}

// put makes body the key's item, in place of old if there is one. body.Inline
// must not be old's memory. It returns nil, with nothing changed, if it needs
// makeRoom first.
func (w *Worker) put(k Key, old entry, body *item.Body, bits item.State, now timeline.Moment) *item.Item {
	slabs := w.e.slabs
	s := body.Shape(len(k.name)) | bits
	class := slabs.ClassFor(s.Size())

	var ref item.Ref
	var uses uint8
	switch {
	case old.it == nil:
		if ref = w.take(class); ref == 0 {
			return nil
		}
		if remembered, ok := w.e.index.Recall(k.hash); ok {
			uses = policy.Returned(remembered)
		}
		w.e.index.Insert(k.hash, ref)
		w.added += s.Size() + int(body.Chain.Len)
	case slabs.ClassFor(old.it.State().Size()) == class:
		ref, uses = old.slot.Ref(), old.it.State().Uses()
		w.release(old.it)
	default:
		if ref = w.take(class); ref == 0 {
			return nil
		}
		uses = old.it.State().Uses()
		w.release(old.it)
		slabs.Free(old.slot.Ref())
		old.slot.Set(ref)
		w.added += s.Size()
	}

	if tickBytes := int(w.e.tickBytes.Load()); w.added >= tickBytes {
		w.e.timeline.Advance(w.added / tickBytes)
		w.added %= tickBytes
		// A large item is not to be aged by its own arrival. But if a flush has
		// come between, this store was ordered before it.
		if later := w.e.timeline.Now(); !later.Flushed(now.Tick()) {
			now = later
		}
	}
	it := slabs.Arena.At(ref)
	it.Write(s.Stamped(now.Tick(), uses), k.name, body)
	if body.Chain.Len != 0 {
		slabs.Attach(body.Chain.ID)
	}
	w.count(s, body.Chain, 1)
	w.noteExpiry(ref, body.Expiry)
	return it
}

// take gets a chunk without evicting, or notes what makeRoom is to find.
func (w *Worker) take(class slab.Class) item.Ref {
	if ref := w.spare; ref != 0 && w.want == class {
		w.spare = 0
		return ref
	}
	ref := w.e.slabs.Alloc(class)
	if ref == 0 {
		w.want = class
	}
	return ref
}

// makeRoom gets the chunk that put lacked, for the next try. No stripe is held.
func (w *Worker) makeRoom() bool {
	w.spare = w.allocate(w.want)
	return w.spare != 0
}

func (w *Worker) setExpiry(en entry, expiry item.Expiry) {
	en.it.SetExpiry(expiry)
	w.noteExpiry(en.slot.Ref(), expiry)
}

func (w *Worker) noteExpiry(ref item.Ref, expiry item.Expiry) {
	if expiry != item.Never {
		w.e.slabs.Calendar.Note(slab.PageOf(ref), expiry)
	}
}

// use records a use of an item. It writes only if something changes, so that a
// hot item's cache line can stay shared.
func use(it *item.Item, s, bits item.State, now timeline.Moment) {
	if used := (s | bits).Stamped(now.Tick(), policy.Used(s.Uses(), now.Age(s.Tick()))); used != s {
		it.SetState(used)
	}
}
