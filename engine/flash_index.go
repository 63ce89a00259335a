package engine

import (
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
	"slabd/internal/yield"
)

// flashIndex is the flash.Index of the engine's items. Each call is a batch of
// its own, since the log waits for the disk between them.
type flashIndex struct{ w *Worker }

// with runs f under the key's stripe if its item is alive and points at loc.
func (x flashIndex) with(key []byte, loc flash.Location, f func(hash uint64, en entry)) bool {
	w, hash := x.w, x.w.e.index.Hash(key)
	w.Begin()
	defer w.End()
	now := w.lock(hash)
	defer w.unlock(hash)
	slot, it := w.e.index.Find(hash, key)
	if it == nil || !it.State().Has(item.OnFlash) || locationOf(it) != loc {
		return false
	}
	if w.dead(it.State(), it.Expiry(), now) {
		w.e.slabs.Free(w.discard(hash, entry{slot, it}, now))
		return false
	}
	f(hash, entry{slot, it})
	return true
}

func (x flashIndex) Points(key []byte, loc flash.Location) (points, read bool) {
	points = x.with(key, loc, func(_ uint64, en entry) { read = flash.WasRead(en.it.Inline(en.it.State())) })
	return points, read
}

func (x flashIndex) Move(key []byte, from, to flash.Location) bool {
	return x.with(key, from, func(_ uint64, en entry) {
		// The two are for a value of one length, and so are as long as each other.
		to.Append(en.it.Inline(en.it.State())[:0])
		x.w.e.flash.Load().log.Release(from)
	})
}

func (x flashIndex) Drop(key []byte, loc flash.Location) bool { return x.with(key, loc, x.drop) }

func (x flashIndex) drop(hash uint64, en entry) {
	x.w.e.flash.Load().evicted.Add(hash)
	x.w.remove(hash, en)
}

// noteMiss counts a miss of a key that the log has dropped. Memcached would still
// have its header, and would count the read that fails.
func (t *flashTier) noteMiss(hash uint64) {
	if t.evicted.Take(hash) {
		t.counts[flashGets].Add(1)
		t.counts[flashMisses].Add(1)
	}
}

func (x flashIndex) DropIf(match func(flash.Location) bool) {
	const steps = 64 // some tens of microseconds
	w := x.w
	drop := func(ref item.Ref, it *item.Item) {
		if s := it.State(); s.Has(item.OnFlash) && match(locationOf(it)) {
			hash := w.e.index.Hash(it.Key(s))
			x.drop(hash, entry{w.e.index.FindRef(hash, ref), it})
		}
	}
	for scan := new(Scan); !scan.Done(); yield.Now() {
		w.Begin()
		for range steps {
			w.step(scan, drop)
		}
		w.End()
	}
	// A scan passes over the dead.
	for more := true; more; yield.Now() {
		w.Begin()
		more = w.expireNext()
		w.End()
	}
}
