package index

import (
	"math/bits"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// Prefetching takes no stripe. A bucket may change as it is read, and then the
// wrong line is fetched, which is why the reads are hidden from the race detector.

// PrefetchBucket starts loading the bucket of hash.
func (x *Index) PrefetchBucket(hash uint64) { mem.Prefetch(&x.table[x.place(hash)]) }

// PrefetchGhosts starts loading the ghosts of hash.
func (x *Index) PrefetchGhosts(hash uint64) { mem.Prefetch(&x.ghosts[x.place(hash)]) }

// Guess is the chunk that probably holds the key of hash, or 0. With deep
// false it reads only the first bucket, and if that is not enough, starts
// loading the second and returns again.
//
//go:norace
func (x *Index) Guess(hash uint64, deep bool) (ref item.Ref, again bool) {
	b := &x.table[x.place(hash)]
	if deep {
		next := b.next
		if next == 0 {
			return 0, false
		}
		b = x.overflowAt(hash, next)
	}
	if m := b.match(tagOf(hash)); m != 0 {
		return b.ref(bits.TrailingZeros32(m)), false
	}
	if next := b.next; next != 0 {
		mem.Prefetch(x.overflowAt(hash, next))
		return 0, true
	}
	return 0, false
}

// PrefetchOverflow starts loading the second bucket of the chain of hash, if it has one.
//
//go:norace
func (x *Index) PrefetchOverflow(hash uint64) {
	if next := x.table[x.place(hash)].next; next != 0 {
		mem.Prefetch(x.overflowAt(hash, next))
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
