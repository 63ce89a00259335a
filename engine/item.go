package engine

import (
	"time"

	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// Item is a view of a cached item, handed to a function that may run under the
// item's stripe. Neither it nor its slices may be kept, and the function must
// be quick and call no operation. Whatever the operation changes about
// lifetime, marks and last use, the view shows as it was before.
type Item struct {
	w         *Worker
	it        *item.Item
	state     item.State
	expiry    item.Expiry
	footprint int
	class     slab.Class
	won       bool
	created   bool
}

func (w *Worker) show(it *item.Item) *Item {
	v := &w.view
	v.it, v.state, v.expiry, v.won, v.created = it, it.State(), it.Expiry(), false, false
	if v.state.Has(item.Forms) {
		w.decodedHead = nil
		// As in memcached, an item on flash is in the class of what it keeps in memory.
		if v.class, v.footprint = w.plainShape(it, v.state); v.OnFlash() {
			v.class = w.classOf(v.state)
		}
	} else {
		v.class, v.footprint = w.classOf(v.state), v.state.Size()+int(it.Chain(v.state).Len)
	}
	return v
}

// Key is the item's key.
func (v *Item) Key() []byte { return v.it.Key(v.state) }

// Size is the length of the value.
func (v *Item) Size() int {
	if v.state.Has(item.Forms) {
		return plainSize(v.it, v.state)
	}
	return v.state.InlineLen() + int(v.it.Chain(v.state).Len)
}

// Head is the start of the value: under 8 KiB, and all of it unless HasTail.
func (v *Item) Head() []byte {
	switch {
	case !v.state.Has(item.Forms):
		return v.it.Inline(v.state)
	case v.OnFlash():
		return nil
	}
	return v.decodeHead()
}

// HasTail reports whether there is more to the value than Head.
func (v *Item) HasTail() bool {
	return v.state.Has(item.Chained) && !v.Compressed() || v.class == v.w.e.slabs.Classes()
}

// Tail holds on to the rest of the value until the Tail is closed.
func (v *Item) Tail() Tail {
	if v.Compressed() {
		return v.decodeTail()
	}
	return v.storedTail()
}

func (v *Item) storedTail() Tail {
	w, chain := v.w, v.it.Chain(v.state)
	if chain.Len != 0 && chain.ID == w.copiedAt.Chain() {
		// With no stripe held, a prepend may since have given the chain another start.
		return Tail{slabs: w.e.slabs, at: w.e.slabs.Clone(&w.copiedAt), left: int(chain.Len)}
	}
	return w.pin(chain)
}

// Compressed reports whether the value is kept compressed. Only Stored shows any other sign of that.
func (v *Item) Compressed() bool { return v.state.Has(item.Compressed) }

// OnFlash reports whether the value is on flash and has not been read, so that
// Head and Tail are empty. That is so only under Read.NoValue, Scan.NoValues and OnEvict.
func (v *Item) OnFlash() bool { return v.state.Has(item.OnFlash) }

// Stored is like Head and Tail, for the bytes that the engine keeps. See Dictionaries and RestoreOnFlash.
func (v *Item) Stored() ([]byte, Tail) { return v.it.Inline(v.state), v.storedTail() }

// Flags is the client's flags.
func (v *Item) Flags() uint32 { return v.it.Flags(v.state) }

// CAS is the item's version.
func (v *Item) CAS() uint64 { return v.it.CAS() }

// TTL is the seconds that the item has left, or -1 if it never expires.
func (v *Item) TTL() int64 { return v.w.secondsLeft(v.expiry) }

// Idle is the seconds since the item was last used.
func (v *Item) Idle() int64 {
	return max(int64(v.w.now/time.Second)-v.w.e.timeline.Second(v.state.Tick()), 0)
}

// Class is the item's slab class.
func (v *Item) Class() int { return int(v.class) }

// Footprint is the bytes that the item takes when plain, with its header and key.
func (v *Item) Footprint() int { return v.footprint }

// Marks is what the item's readers have done to it.
func (v *Item) Marks() Marks {
	return Marks{Fetched: v.state.Has(item.Fetched), Stale: v.state.Has(item.Stale), Claimed: v.state.Has(item.Won)}
}

// Won reports whether this read got the right to recache the item.
func (v *Item) Won() bool { return v.won }

// Created reports whether this read made the item.
func (v *Item) Created() bool { return v.created }

// History is what Write.Restore needs to bring the item back as it is.
func (v *Item) History() History {
	h := History{Marks: v.Marks(), Uses: v.state.Uses(), Age: v.w.e.timeline.Now().Age(v.state.Tick())}
	if v.expiry != item.Never {
		h.Expires = v.w.e.wallTime(expiry.Time(v.expiry))
	}
	return h
}

// Marks are an item's bits.
type Marks struct {
	Fetched bool // read since it was stored
	Stale   bool // invalidated, but still served
	Claimed bool // an earlier read won the right to recache it
}

func (m Marks) bits() (s item.State) {
	if m.Fetched {
		s |= item.Fetched
	}
	if m.Stale {
		s |= item.Stale
	}
	if m.Claimed {
		s |= item.Won
	}
	return s
}

// History is the part of an item that clients do not set directly.
type History struct {
	Marks
	Expires time.Time // zero for never
	Uses    uint8     // eviction's count of hits
	Age     uint32    // ticks since the last use
}
