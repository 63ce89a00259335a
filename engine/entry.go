package engine

import (
	"slabd/engine/internal/compress"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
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
		w.freeLeftovers()
	}
	w.depth--
}

func (w *Worker) freeLeftovers() {
	for _, id := range w.detached {
		w.e.slabs.Unpin(id)
	}
	w.detached = w.detached[:0]
	if w.spare != 0 {
		w.e.slabs.Free(w.spare)
		w.spare = 0
	}
}

func (w *Worker) dead(s item.State, e item.Expiry, now timeline.Moment) bool {
	return expiry.Horizon{Now: now, Due: w.due}.Dead(s, e)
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

// classOf is the class that a plain item is counted under: the smallest that holds
// it, or that of segments if it has a chain.
func (w *Worker) classOf(s item.State) slab.Class {
	if s.Has(item.Chained) {
		return w.e.slabs.Classes()
	}
	return w.e.slabs.ClassFor(s.Size())
}

// classOfItem is classOf for an item in any form.
func (w *Worker) classOfItem(it *item.Item) slab.Class {
	s := it.State()
	if s.Has(item.Compressed) {
		class, _ := w.plainShape(it, s)
		return class
	}
	return w.classOf(s)
}

// count adds an item to what is held, or with n = -1 takes it away.
func (w *Worker) count(it *item.Item, s item.State, chain item.Chain, n int) {
	size := s.Size() + int(chain.Len)
	class, footprint := w.classOf(s), size
	if s.Has(item.Compressed) {
		class, footprint = w.plainShape(it, s)
		w.countCompressed(compress.IDOf(it.Inline(s)), footprint-size, n)
	}
	c := &w.counters[class]
	c[Items] += int64(n)
	c[Bytes] += int64(n * size)
	w.items += n
	if w.e.sizes != nil {
		if s.Has(item.OnFlash) {
			_, footprint = w.plainShape(it, s)
		}
		w.e.sizes[sizeBin(footprint)].Add(int64(n))
	}
}

// release gives up what an item has beside its chunk and its entry.
func (w *Worker) release(it *item.Item) {
	s := it.State()
	chain := it.Chain(s)
	w.count(it, s, chain, -1)
	if chain.Len != 0 {
		w.e.slabs.Detach(chain.ID)
		w.detached = append(w.detached, chain.ID)
	} else if s.Has(item.OnFlash) {
		w.e.flash.Load().log.Release(locationOf(it))
	}
}

// unlink takes an item out of the index, and returns its chunk for the caller to free.
func (w *Worker) unlink(hash uint64, en entry) item.Ref {
	ref := en.slot.Ref()
	w.release(en.it)
	w.e.index.Remove(hash, en.slot)
	return ref
}

// remove deletes an item.
func (w *Worker) remove(hash uint64, en entry) {
	w.noteRemoved(hash, en.it.State())
	w.e.slabs.Free(w.unlink(hash, en))
}

// put makes body the key's item, in place of old if there is one. body.Inline
// must not be old's memory. It returns nil, with nothing changed, if it needs
// makeRoom first.
func (w *Worker) put(k Key, old entry, body *item.Body, bits item.State, now timeline.Moment) *item.Item {
	s := body.Shape(len(k.name)) | bits
	var ref item.Ref
	var uses uint8
	if old.it == nil {
		if ref = w.take(w.e.slabs.ClassFor(s.Size())); ref == 0 {
			return nil
		}
		uses = w.firstUses(k)
		w.e.index.Insert(k.hash, ref)
		now = w.noteAdded(s.Size()+int(body.Chain.Len), now)
	} else {
		uses = w.noteReplaced(old.it, now)
		before := old.slot.Ref()
		if ref = w.chunkInPlaceOf(old, s); ref == 0 {
			return nil
		}
		if ref != before {
			now = w.noteAdded(s.Size(), now)
		}
	}
	it := w.write(ref, s.Stamped(now.Tick(), uses), k.name, body)
	w.noteExpiry(ref, body.Expiry)
	return it
}

// chunkInPlaceOf ends the item old, and points its entry at a chunk for one of
// shape s: its own if that is of the right class. It returns 0, with nothing
// changed, if it needs makeRoom first.
func (w *Worker) chunkInPlaceOf(old entry, s item.State) item.Ref {
	slabs := w.e.slabs
	class := slabs.ClassFor(s.Size())
	if slabs.ClassFor(old.it.State().Size()) == class {
		w.release(old.it)
		return old.slot.Ref()
	}
	ref := w.take(class)
	if ref != 0 {
		w.release(old.it)
		slabs.Free(old.slot.Ref())
		old.slot.Set(ref)
	}
	return ref
}

// write fills a chunk that the index points to, and counts the item.
func (w *Worker) write(ref item.Ref, s item.State, key []byte, body *item.Body) *item.Item {
	it := w.e.slabs.Arena.At(ref)
	it.Write(s, key, body)
	if body.Chain.Len != 0 {
		w.e.slabs.SetOwner(body.Chain.ID, ref)
		w.e.slabs.Attach(body.Chain.ID)
	}
	w.count(it, s, body.Chain, 1)
	w.notePlaced(ref, s)
	return it
}

// take gets a chunk without evicting, or notes what makeRoom is to find.
func (w *Worker) take(class slab.Class) item.Ref {
	if ref := w.spare; ref != 0 && w.want == class {
		w.spare = 0
		return ref
	}
	ref := w.cache.Alloc(class)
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

func (w *Worker) setExpiry(en entry, e item.Expiry) {
	en.it.SetExpiry(e)
	w.noteExpiry(en.slot.Ref(), e)
}

func (w *Worker) noteExpiry(ref item.Ref, e item.Expiry) {
	if e != item.Never {
		w.e.calendar.Note(slab.PageOf(ref), e)
	}
}
