package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/timeline"
)

// Read is what a Get does beside reading.
type Read struct {
	// Touch gives the item the lifetime TTL.
	Touch bool
	TTL   Lifetime
	// Unnoticed leaves the item's last use and its Fetched mark alone.
	Unnoticed bool
	// NoValue promises not to look at Head or Tail, which saves a read if the value is on flash.
	NoValue bool

	// Claim lets this read win the right to recache an item that is stale, new
	// or near its end. Only one read wins until the item is stored again.
	Claim bool
	// Vivify makes an empty item on a miss, with lifetime VivifyTTL and, if it
	// is not 0, the CAS value NewCAS.
	Vivify    bool
	VivifyTTL Lifetime
	NewCAS    uint64
	// Recache, if not 0, is the lifetime under which an item is near its end.
	// It is held against the old lifetime, or with RecacheAfterTouch the new.
	Recache           Lifetime
	RecacheAfterTouch bool
}

// Get shows the key's item to visit. With a nil r it only reads.
func (w *Worker) Get(k Key, r *Read, visit func(*Item)) Status {
	if r != nil && (r.Touch || r.Vivify) {
		w.e.changing()
	}
	status := w.getShared(k, r, visit)
	if status == needsLock && w.e.buffers.Exhausted() {
		// Slow readers have the memory for decoding. A plain value is sent from where it lies.
		w.expand(k, item.MaxInline+1)
	}
	for status == needsLock {
		now := w.lock(k.hash)
		status = w.getLocked(k, r, now, visit)
		w.unlock(k.hash)
		if status == needsRoom {
			if !w.makeRoom() {
				return NoMemory
			}
			status = needsLock
		}
	}
	if status == needsValue {
		if status = w.getFromFlash(k, r, visit); status == Pending {
			return Pending
		}
	}

	v, touch := &w.view, r != nil && r.Touch
	if status != OK || v.created {
		if touch {
			w.counters[0][TouchMisses]++
		} else {
			w.counters[0][GetMisses]++
		}
		if t := w.e.flash.Load(); t != nil {
			t.noteMiss(k.hash)
		}
		w.noteMiss(k)
		w.probe.Request(w.now, k.hash, k.name, 0)
		return status
	}
	if touch {
		w.counters[v.class][TouchHits]++
	} else {
		w.counters[v.class][GetHits]++
	}
	w.nextDraw()
	w.probe.Hit(k.hash, v.footprint, secondOf(v.expiry))
	w.probe.Request(w.now, k.hash, k.name, v.footprint)
	return OK
}

// sharedTries is how often a read looks for a moment at which nobody has its
// stripe before it queues: for about as long as a store holds one.
const sharedTries = 16

// getShared serves a read that changes nothing, from a copy of the item and
// with no lock. It writes to no shared memory, so readers of a hot key do not
// hold each other up. For any other read it returns needsLock.
func (w *Worker) getShared(k Key, r *Read, visit func(*Item)) Status {
	x := w.e.index
	for range sharedTries {
		version, free := x.Version(k.hash)
		if !free {
			continue
		}
		now := w.e.timeline.Now()
		it, sure := x.Peek(k.hash, k.name)
		if it == nil {
			if !sure || r != nil && r.Vivify {
				break
			}
			if x.Unchanged(k.hash, version) {
				return NotFound
			}
			continue
		}
		s, end, _ := it.Peek()
		if s.Has(item.Forms) || w.dead(s, end, now) || w.wouldChange(s, end, r, now) {
			break
		}
		mem.RacyCopy(w.copied[:s.Size()], it[:])
		if !x.Unchanged(k.hash, version) {
			continue
		}
		if !s.Has(item.Chained) {
			visit(w.show(&w.copied))
			return OK
		}
		if w.visitChained(k.hash, version, visit) {
			return OK
		}
	}
	return needsLock
}

// visitChained shows the copied item, if its chain can be pinned while it is still that item's.
func (w *Worker) visitChained(hash, version uint64, visit func(*Item)) bool {
	id := w.copied.Chain(w.copied.State()).ID
	var opened bool
	if w.copiedAt, opened = w.e.slabs.TryOpen(id); !opened {
		return false
	}
	defer w.e.slabs.Release(&w.copiedAt)
	if !w.e.index.Unchanged(hash, version) {
		return false
	}
	visit(w.show(&w.copied))
	return true
}

// wouldChange reports whether a read has to write to an item with this header.
func (w *Worker) wouldChange(s item.State, end item.Expiry, r *Read, now timeline.Moment) bool {
	if r != nil && (r.Touch || w.wins(s, end, r)) {
		return true
	}
	return (r == nil || !r.Unnoticed) && w.used(s, item.Fetched, now) != s
}

// wins reports whether a read gets the right to recache an item that ends at end.
func (w *Worker) wins(s item.State, end item.Expiry, r *Read) bool {
	if !r.Claim || s.Has(item.Won) {
		return false
	}
	return s.Has(item.Stale) || r.Recache != 0 && end != item.Never && w.secondsLeft(end) < w.TTL(r.Recache)
}

func (w *Worker) getLocked(k Key, r *Read, now timeline.Moment, visit func(*Item)) Status {
	en := w.find(k, now)
	if en.it != nil && en.it.State().Has(item.OnFlash) {
		if status := w.getOnFlashLocked(k, en, r, now, visit); status != NotFound {
			return status
		}
		en = entry{}
	}
	if en.it == nil {
		if r == nil || !r.Vivify {
			return NotFound
		}
		return w.vivifyLocked(k, r, now, visit)
	}
	v := w.show(en.it)
	if r == nil {
		w.use(k.hash, en.it, v.state, item.Fetched, now)
	} else {
		w.applyRead(k.hash, en, r, v, now)
	}
	visit(v)
	if v.Compressed() && (r == nil || !r.Unnoticed) {
		w.noteDecoded(k.hash, en, v.footprint)
	}
	return OK
}

func (w *Worker) applyRead(hash uint64, en entry, r *Read, v *Item, now timeline.Moment) {
	end := v.expiry
	if r.Touch {
		w.setExpiry(en, w.expiry(r.TTL))
		if r.RecacheAfterTouch {
			end = en.it.Expiry()
		}
	}
	if v.won = w.wins(v.state, end, r); v.won {
		en.it.SetState(v.state | item.Won)
	}
	if !r.Unnoticed {
		w.use(hash, en.it, en.it.State(), item.Fetched, now)
	}
}

// vivifyLocked makes an empty item for a read that has found none.
func (w *Worker) vivifyLocked(k Key, r *Read, now timeline.Moment, visit func(*Item)) Status {
	it := w.put(k, entry{}, &item.Body{Expiry: w.expiry(r.VivifyTTL)}, 0, now)
	if it == nil {
		return needsRoom
	}
	it.SetCAS(w.nextCAS(k.hash, r.NewCAS))
	v := w.show(it)
	v.won, v.created = true, true
	it.SetState(v.state | Marks{Fetched: !r.Unnoticed, Claimed: true}.bits())
	w.counters[0][Stored]++
	visit(v)
	return OK
}
