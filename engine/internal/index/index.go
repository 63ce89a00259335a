package index

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// Stripes is the number of locks, and the fewest buckets.
const Stripes = 256

// Index is the hash table.
type Index struct {
	seed   maphash.Seed
	arena  item.Arena
	table  []bucket
	ghosts []ghostSet
	// overflow has a row of buckets for each stripe's first overflow bucket,
	// another for its second, and so on. Each stripe keeps its own dense, but for a few gaps.
	overflow []bucket
	size     atomic.Uint64 // buckets; changes under the stripe of the last one
	rows     atomic.Uint32 // rows of overflow that hold memory

	tableMem, ghostMem, overflowMem *mem.Region
	moving                          []entry // scratch for Split and Merge

	_       [64]byte
	stripes [Stripes]stripe
}

// New makes an empty index with address space for maxItems.
func New(arena item.Arena, maxItems int, lock bool) (*Index, error) {
	x := &Index{seed: maphash.MakeSeed(), arena: arena}
	buckets := maxItems/4 + Stripes
	err := mem.ReserveAll(lock,
		mem.Want{To: &x.tableMem, Size: buckets * mem.SizeOf[bucket]()},
		mem.Want{To: &x.ghostMem, Size: buckets * mem.SizeOf[ghostSet]()},
		mem.Want{To: &x.overflowMem, Size: buckets * mem.SizeOf[bucket]()},
	)
	if err != nil {
		return nil, err
	}
	x.table, x.ghosts, x.overflow = mem.View[bucket](x.tableMem), mem.View[ghostSet](x.ghostMem), mem.View[bucket](x.overflowMem)
	x.size.Store(Stripes)
	return x, nil
}

// Close unmaps the index.
func (x *Index) Close() {
	x.tableMem.Close()
	x.ghostMem.Close()
	x.overflowMem.Close()
}

// Hash needs no stripe. It is seeded for each Index, so clients cannot aim keys at one bucket.
func (x *Index) Hash(key []byte) uint64 { return maphash.Bytes(x.seed, key) }

// place is the number of the bucket for hash. It has no branch, which would be
// taken at random.
func (x *Index) place(hash uint64) uint64 {
	n := x.size.Load()
	half := uint64(1) << (uint(bits.Len64(n)-1) & 63)
	i := hash & (2*half - 1)
	return i - half&uint64(int64(n-1-i)>>63)
}

func (x *Index) overflowAt(hash uint64, link uint32) *bucket {
	return &x.overflow[uint64(link-1)*Stripes+hash%Stripes]
}

// Find looks for key.
func (x *Index) Find(hash uint64, key []byte) (Slot, *item.Item) {
	tag := tagOf(hash)
	for b := &x.table[x.place(hash)]; ; b = x.overflowAt(hash, b.next) {
		for m := b.match(tag); m != 0; m &= m - 1 {
			i := bits.TrailingZeros32(m)
			if it := x.arena.At(b.ref(i)); string(it.Key(it.State())) == string(key) {
				return Slot{b, i}, it
			}
		}
		if b.next == 0 {
			return Slot{}, nil
		}
	}
}

// FindRef looks for the entry of a chunk whose key is thought to have this
// hash. If there is one, the chunk is an item and the stripe guards it.
func (x *Index) FindRef(hash uint64, ref item.Ref) Slot {
	tag := tagOf(hash)
	for b := &x.table[x.place(hash)]; ; b = x.overflowAt(hash, b.next) {
		for m := b.match(tag); m != 0; m &= m - 1 {
			if i := bits.TrailingZeros32(m); b.ref(i) == ref {
				return Slot{b, i}
			}
		}
		if b.next == 0 {
			return Slot{}
		}
	}
}

// Insert adds an entry for a key that has none.
func (x *Index) Insert(hash uint64, ref item.Ref) {
	b := &x.table[x.place(hash)]
	for b.next != 0 {
		b = x.overflowAt(hash, b.next)
	}
	i := b.count()
	if i == slots {
		b, i = x.extend(hash, b), 0
	}
	b.tags[i] = tagOf(hash)
	b.setRef(i, ref)
}

// Remove deletes an entry, and fills its place with the last of the chain.
func (x *Index) Remove(hash uint64, s Slot) {
	var before *bucket
	last := &x.table[x.place(hash)]
	for last.next != 0 {
		before, last = last, x.overflowAt(hash, last.next)
	}
	i := last.count() - 1
	s.b.tags[s.i] = last.tags[i]
	s.Set(last.ref(i))
	last.tags[i] = 0
	if i == 0 && before != nil {
		x.retract(hash, before)
	}
}

func (x *Index) hashOf(ref item.Ref) uint64 {
	it := x.arena.At(ref)
	return x.Hash(it.Key(it.State()))
}
