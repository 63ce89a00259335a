package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/timeline"
)

// Removal is the condition on a Delete, and what it leaves behind.
type Removal struct {
	// Compare makes it depend on the item having the CAS value CAS.
	Compare bool
	CAS     uint64
	// Invalidate keeps the item, as stale and open to a new claim. With Touch
	// it also gets the lifetime TTL.
	Invalidate bool
	Touch      bool
	TTL        Lifetime
	// Empty keeps the item with no value. It gets Flags, and TTL if Touch is set.
	Empty bool
	Flags uint32
	// NewCAS, if not 0, is the CAS value of an item that is kept.
	NewCAS uint64
}

// Delete removes the key's item. The Size and Class in the Result are those it had.
func (w *Worker) Delete(k Key, r *Removal) Result {
	w.e.changing()
	w.probe.Request(w.now, k.hash, k.name, 0)
	for {
		now := w.lock(k.hash)
		result := w.deleteLocked(k, r, now)
		w.unlock(k.hash)
		if result.Status != needsRoom {
			if result.Status != Exists && !r.Invalidate && !r.Empty {
				w.probe.Deleted(k.hash)
			}
			return result
		}
		if !w.makeRoom() {
			return Result{Status: NoMemory}
		}
	}
}

func (w *Worker) deleteLocked(k Key, r *Removal, now timeline.Moment) Result {
	en := w.find(k, now)
	if en.it == nil || r.Compare && r.CAS != en.it.CAS() {
		w.counters[0][DeleteMisses]++
		if en.it == nil {
			return Result{Status: NotFound}
		}
		return Result{Status: Exists}
	}
	v := w.show(en.it)
	result := Result{Size: v.Size(), Class: v.Class()}
	if !r.Empty && !r.Invalidate {
		w.counters[v.class][DeleteHits]++
		w.remove(k.hash, en)
		return result
	}

	if r.Empty {
		body := item.Body{Flags: r.Flags, Expiry: item.Never}
		if r.Touch {
			body.Expiry = w.expiry(r.TTL)
		}
		if en.it = w.put(k, en, &body, 0, now); en.it == nil {
			return Result{Status: needsRoom}
		}
	} else if r.Touch {
		w.setExpiry(en, w.expiry(r.TTL))
	}
	if r.Invalidate {
		en.it.SetState(en.it.State()&^item.Won | item.Stale)
	}
	result.CAS = w.nextCAS(k.hash, r.NewCAS)
	en.it.SetCAS(result.CAS)
	return result
}
