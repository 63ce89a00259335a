package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/timeline"
)

// Read is what a Get does beside reading.
type Read struct {
	// Touch gives the item the lifetime TTL.
	Touch bool
	TTL   Lifetime
	// Unnoticed leaves the item's last use and its Fetched mark alone.
	Unnoticed bool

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
	now := w.lock(k.hash)
	en := w.find(k, now)
	if en.it == nil {
		return w.miss(k, r, now, visit)
	}
	v := w.show(en.it)
	counter := GetHits
	if r == nil {
		use(en.it, v.state, item.Fetched, now)
	} else {
		w.applyRead(en, r, v, now)
		if r.Touch {
			counter = TouchHits
		}
	}
	w.counters[w.classOf(v.state)][counter]++
	size := v.Footprint()
	visit(v)
	w.unlock(k.hash)

	w.probe.Hit(k.hash, size, secondOf(v.expiry))
	w.probe.Request(w.now, k.hash, k.name, size)
	return OK
}

func (w *Worker) applyRead(en entry, r *Read, v *Item, now timeline.Moment) {
	end := v.expiry
	if r.Touch {
		w.setExpiry(en, w.expiry(r.TTL))
		if r.RecacheAfterTouch {
			end = en.it.Expiry()
		}
	}
	if r.Claim && !v.state.Has(item.Won) {
		nearEnd := r.Recache != 0 && end != item.Never && w.secondsLeft(end) < w.TTL(r.Recache)
		if v.won = nearEnd || v.state.Has(item.Stale); v.won {
			en.it.SetState(v.state | item.Won)
		}
	}
	if !r.Unnoticed {
		use(en.it, en.it.State(), item.Fetched, now)
	}
}

// miss finishes a Get that holds its stripe and has found nothing.
func (w *Worker) miss(k Key, r *Read, now timeline.Moment, visit func(*Item)) Status {
	status := NotFound
	if r != nil && r.Vivify {
		body := item.Body{Expiry: w.expiry(r.VivifyTTL)}
		it := w.put(k, entry{}, &body, 0, now)
		if it == nil {
			w.unlock(k.hash)
			if !w.makeRoom() {
				return NoMemory
			}
			return w.Get(k, r, visit)
		}
		it.SetCAS(w.e.nextCAS(r.NewCAS))
		v := w.show(it)
		v.won, v.created = true, true
		it.SetState(v.state | Marks{Fetched: !r.Unnoticed, Claimed: true}.bits())
		w.counters[0][Stored]++
		visit(v)
		status = OK
	}
	w.unlock(k.hash)

	if r != nil && r.Touch {
		w.counters[0][TouchMisses]++
	} else {
		w.counters[0][GetMisses]++
	}
	w.probe.Miss(k.hash)
	w.probe.Request(w.now, k.hash, k.name, 0)
	return status
}
