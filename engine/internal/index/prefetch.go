package index

import (
	"math/bits"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// Prefetching takes no stripe. A bucket may change as it is read, and then the
// wrong line is fetched, which is why the reads are hidden from the race detector.

// GatherBucket adds the bucket of hash to a burst.
func (x *Index) GatherBucket(to *mem.Burst, hash uint64) { mem.Gather(to, &x.table[x.place(hash)]) }

// GatherGhosts adds the ghosts of hash to a burst.
func (x *Index) GatherGhosts(to *mem.Burst, hash uint64) { mem.Gather(to, &x.ghosts[x.place(hash)]) }

// GatherOverflow adds the second bucket of the chain of hash, and reports whether there is one.
//
//go:norace
func (x *Index) GatherOverflow(to *mem.Burst, hash uint64) bool {
	next := x.table[x.place(hash)].next
	if next != 0 {
		mem.Gather(to, x.overflowAt(hash, next))
	}
	return next != 0
}

// Guess is the chunk that probably holds the key of hash, or 0. It reads the
// first bucket of the chain, or with deep the second.
//
//go:norace
func (x *Index) Guess(hash uint64, deep bool) item.Ref {
	b := &x.table[x.place(hash)]
	if next := b.next; deep && next != 0 {
		b = x.overflowAt(hash, next)
	}
	if m := b.match(tagOf(hash)); m != 0 {
		if ref := b.ref(bits.TrailingZeros32(m)); int(ref) <= len(x.arena)-item.Reach {
			return ref
		}
	}
	return 0
}

// PrefetchKey starts loading the rest of the key of a chunk whose header has been read.
func (x *Index) PrefetchKey(ref item.Ref) {
	if key := x.arena.At(ref).PeekKey(); len(key) > 0 {
		mem.Prefetch(&key[len(key)-1])
	}
}

// prefetchItems starts loading the items of the first bucket of a chain.
//
//go:norace
func (x *Index) prefetchItems(place uint64) {
	b := &x.table[place]
	for i := range b.count() {
		if ref := b.ref(i); int(ref) < len(x.arena)-item.Reach {
			mem.Prefetch(&x.arena[ref+item.HeaderSize])
		}
	}
}
