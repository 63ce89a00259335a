package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
)

// Mode is the condition on a store, and what it does with the old value.
type Mode uint8

// The modes.
const (
	Set     Mode = iota
	Add          // only if there is no item
	Replace      // only if there is one
	Append       // after the old value, keeping its flags and lifetime
	Prepend      // before it, likewise
)

// Write describes a store.
type Write struct {
	Mode  Mode
	Flags uint32
	TTL   Lifetime

	// Compare makes the store depend on the item having the CAS value CAS. With
	// Invalidate, an older CAS value is stored too, but as stale.
	Compare    bool
	Invalidate bool
	// Vivify lets Append and Prepend make the item if there is none.
	Vivify bool
	CAS    uint64
	// NewCAS, if not 0, is the item's CAS value in place of a new one.
	NewCAS uint64

	// Restore, with Set, gives the item an earlier life, in place of TTL. In a
	// full cache, an item that would be the next to go is then NotStored.
	Restore *History
}

// Result is the outcome of a change, and if that is OK, the item after it.
type Result struct {
	Status Status
	CAS    uint64
	Size   int // of the value
	Class  int
}

// itemOverhead is what memcached counts toward its limit beside key and value.
// Counting the same, we refuse the same items.
const itemOverhead = 59

// Fits reports whether a key and a value of these lengths are within Options.MaxItemSize.
func (e *Engine) Fits(keyLen, size int) bool { return keyLen+size <= e.opts.MaxItemSize-itemOverhead }

// Store stores a value that is all at hand. For one that is not, see Upload.
func (w *Worker) Store(k Key, wr *Write, value []byte) Result {
	if !w.e.Fits(len(k.name), len(value)) {
		return w.Refuse(k, wr, TooLarge)
	}
	if len(value) <= item.MaxInline {
		return w.store(k, wr, &payload{inline: value})
	}
	var up Upload
	up.Start(len(value))
	if !up.Write(w, value) {
		up.Close()
		return w.Refuse(k, wr, NoMemory)
	}
	defer up.Close()
	return w.Commit(k, wr, &up)
}

// Refuse records that a store failed as TooLarge or for NoMemory. A plain Set
// removes the old value, which its client knows to be out of date.
func (w *Worker) Refuse(k Key, wr *Write, why Status) Result {
	w.e.changing()
	if why == TooLarge {
		w.counters[0][StoresTooLarge]++
	} else {
		w.counters[0][StoresNoMemory]++
	}
	if wr.Mode == Set && !wr.Compare {
		if en := w.find(k, w.lock(k.hash)); en.it != nil {
			w.remove(k.hash, en)
		}
		w.unlock(k.hash)
		w.probe.Deleted(k.hash)
	}
	return Result{Status: why}
}

// payload is a value in the two parts that an item keeps it in.
type payload struct {
	inline []byte
	chain  item.Chain
}

func (p *payload) size() int { return len(p.inline) + int(p.chain.Len) }

func (w *Worker) classOfStore(k Key, wr *Write, p *payload) slab.Class {
	return w.classOf((&item.Body{Inline: p.inline, Chain: p.chain, Flags: wr.Flags}).Shape(len(k.name)))
}

func (w *Worker) store(k Key, wr *Write, p *payload) Result {
	w.e.changing()
	w.counters[w.classOfStore(k, wr, p)][Sets]++
	w.probe.Request(w.now, k.hash, k.name, p.size())
	if wr.Mode >= Append {
		return w.concat(k, wr, p)
	}
	if wr.Restore != nil {
		return w.restore(k, wr, p, 0)
	}
	for {
		now := w.lock(k.hash)
		result := w.storeLocked(k, wr, p, now)
		w.unlock(k.hash)
		if result.Status != needsRoom {
			return result
		}
		if !w.makeRoom() {
			return w.Refuse(k, wr, NoMemory)
		}
	}
}

func (w *Worker) storeLocked(k Key, wr *Write, p *payload, now timeline.Moment) Result {
	old := w.find(k, now)
	if status := w.admit(k, wr, old, now); status != OK {
		return Result{Status: status}
	}
	body := item.Body{Inline: p.inline, Chain: p.chain, Flags: wr.Flags, Expiry: w.expiry(wr.TTL)}
	var bits item.State
	if wr.Compare && old.it != nil && old.it.CAS() != wr.CAS {
		// A late write: served as stale, for no longer than before, and not to be claimed twice.
		body.Expiry, bits = old.it.Expiry(), item.Stale|old.it.State()&item.Won
	}
	return w.commitLocked(k, wr, old, &body, bits, now)
}

// admit applies the conditions of a store.
func (w *Worker) admit(k Key, wr *Write, old entry, now timeline.Moment) Status {
	switch {
	case wr.Mode == Add:
		if old.it != nil {
			w.use(k.hash, old.it, old.it.State(), 0, now)
			return NotStored
		}
	case old.it == nil && wr.Mode >= Append:
		if !wr.Vivify {
			return NotStored
		}
	case old.it == nil && wr.Compare:
		w.counters[0][CASMisses]++
		return NotFound
	case old.it == nil:
		if wr.Mode == Replace {
			return NotStored
		}
	case wr.Compare:
		late := wr.Invalidate && wr.Mode < Append && wr.CAS < old.it.CAS()
		if w.e.opts.NoCAS || wr.CAS != old.it.CAS() && !late {
			w.counters[w.classOfItem(old.it)][CASMismatches]++
			return Exists
		}
	}
	return OK
}

// commitLocked puts an admitted item.
func (w *Worker) commitLocked(k Key, wr *Write, old entry, body *item.Body, bits item.State, now timeline.Moment) Result {
	it := w.put(k, old, body, bits, now)
	if it == nil {
		return Result{Status: needsRoom}
	}
	cas, s := w.nextCAS(k.hash, wr.NewCAS), it.State()
	it.SetCAS(cas)

	class := w.classOf(s)
	w.counters[0][Stored]++
	if wr.Compare && old.it != nil {
		w.counters[class][CASHits]++
	}
	w.probe.Stored(k.hash, s.Size()+int(body.Chain.Len), secondOf(body.Expiry))
	return Result{OK, cas, len(body.Inline) + int(body.Chain.Len), int(class)}
}
