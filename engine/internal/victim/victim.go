// Package victim is what passes between those who choose items and those who
// act on them.
//
// A sweep reads the headers in a page with no lock, so a Victim is only a hint.
// Whoever acts on it takes the stripe of its Hash and looks for its Ref in the
// index first.
package victim

import (
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
)

// Victim is a chunk that a sweep has chosen.
type Victim struct {
	Ref  item.Ref
	Hash uint64
	// Seen is the state that it was chosen for. An item that differs has been used or replaced since.
	Seen item.State
}

// BatchSize is about as many cache misses as a processor overlaps.
const BatchSize = 32

// Batch gathers victims, so that the cache misses on their buckets overlap.
type Batch struct {
	index     *index.Index
	n, hashed int
	list      [BatchSize]Victim
}

// Add puts the chunk at ref in a batch that is not full.
func (b *Batch) Add(x *index.Index, ref item.Ref, seen item.State) {
	b.index, b.list[b.n] = x, Victim{Ref: ref, Seen: seen}
	x.PrefetchKey(ref)
	b.n++
}

// List is the victims, in the order in which they were added.
// Their keys are hashed only now, when they have had time to arrive.
func (b *Batch) List() []Victim {
	for ; b.hashed < b.n; b.hashed++ {
		v := &b.list[b.hashed]
		v.Hash = b.index.PeekHash(v.Ref)
	}
	return b.list[:b.n]
}

// Len is the number of victims.
func (b *Batch) Len() int { return b.n }

// Full reports whether Add may no longer be called.
func (b *Batch) Full() bool { return b.n == BatchSize }

// Reset empties the batch.
func (b *Batch) Reset() { b.n, b.hashed = 0, 0 }

// Filter picks items by their headers. The zero Filter passes every item.
type Filter struct {
	// Need are bits that an item must have, and Refuse those that it must not.
	Need, Refuse item.State
	// MinValue is the length of the shortest value, as it is stored.
	MinValue int
	// MinSize is the size of the smallest item. It does not hold for compressed
	// ones, whose headers do not tell how large they were.
	MinSize int
	// MinChunk lets a sweep pass over the pages of smaller chunks, whatever is in them.
	MinChunk int
}

// Passes reports whether a chunk with this header holds an item that f picks.
func (f Filter) Passes(s item.State, chainLen uint32) bool {
	need := f.Need | item.Live
	return s&(need|f.Refuse) == need && s.InlineLen()+int(chainLen) >= f.MinValue &&
		(f.MinSize == 0 || s.Has(item.Compressed) || s.Size()+int(chainLen) >= f.MinSize)
}

// Stage is one way to free the memory of cold items: compressing them, writing
// them to flash or dropping them. One goroutine runs all stages, with no stripe held.
type Stage interface {
	// Headroom is the free memory, in bytes, under which the stage wants victims.
	// It is asked again after each batch, and at least once a second.
	Headroom() int
	// Ready tells which items the stage can take now, or false if none.
	Ready() (Filter, bool)
	// Take acts on the coldest items that passed the filter, and reports whether
	// that freed memory or soon will. If not, the next stage has its turn.
	Take(*Batch) bool
}
