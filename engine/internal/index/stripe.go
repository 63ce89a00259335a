package index

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// stripe is one cache line. Writers take its lock. Readers need not: they note
// the version, copy what they want, and keep the copy if the version is the same.
type stripe struct {
	mu sync.Mutex
	// version is odd while mu is held. Only the holder writes it.
	version  uint64
	lastCAS  uint64
	rows     uint32 // of overflow buckets, gaps included
	gapCount uint32
	gaps     [maxGaps]uint32 // links to overflow buckets that are not in use
}

// Lock takes the stripe of hash.
//
//go:norace
func (x *Index) Lock(hash uint64) {
	st := &x.stripes[hash%Stripes]
	st.mu.Lock()
	st.version++
	mem.StoreFence()
}

// Unlock gives up the stripe of hash.
//
//go:norace
func (x *Index) Unlock(hash uint64) {
	st := &x.stripes[hash%Stripes]
	mem.StoreFence()
	st.version++
	st.mu.Unlock()
}

// LastCAS is where the stripe of hash keeps the highest CAS value issued under it.
func (x *Index) LastCAS(hash uint64) *uint64 { return &x.stripes[hash%Stripes].lastCAS }

// Version begins a read with no lock, or returns false if the stripe is held.
func (x *Index) Version(hash uint64) (version uint64, free bool) {
	version = atomic.LoadUint64(&x.stripes[hash%Stripes].version)
	return version, version&1 == 0 && mem.Fences
}

// Unchanged reports whether nobody has taken the stripe since Version. If so,
// all that was read under it in between is what a lock would have given.
func (x *Index) Unchanged(hash, version uint64) bool {
	mem.LoadFence()
	return atomic.LoadUint64(&x.stripes[hash%Stripes].version) == version
}

// Peek is Find with no lock, for use between Version and Unchanged. A writer may
// leave it a torn reference or a chain that loops, so it checks the first, gives
// up on the second, and then is not sure. All else that it reads stays mapped.
//
//go:norace
func (x *Index) Peek(hash uint64, key []byte) (it *item.Item, sure bool) {
	const longestChain = 4 // buckets; a longer one is found only while the table is behind in growing
	tag, b := tagOf(hash), &x.table[x.place(hash)]
	for range longestChain {
		for m := b.match(tag); m != 0; m &= m - 1 {
			ref := b.ref(bits.TrailingZeros32(m))
			if int(ref) > len(x.arena)-item.Reach {
				return nil, false
			}
			if it := x.arena.At(ref); mem.RacyEqual(it.PeekKey(), key) {
				return it, true
			}
		}
		next := b.next
		if next == 0 {
			return nil, true
		}
		b = x.overflowAt(hash, next)
	}
	return nil, false
}

// PeekHash is the hash of the key in a chunk, on the terms of item.Peek.
func (x *Index) PeekHash(ref item.Ref) uint64 { return x.Hash(x.arena.At(ref).PeekKey()) }
