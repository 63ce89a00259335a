package index

import (
	"errors"
	"math/bits"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// The methods in this file take stripes themselves, and are for one goroutine at a time.

// BucketCost is the memory that a bucket takes with its ghosts.
var BucketCost = mem.SizeOf[bucket]() + mem.SizeOf[ghostSet]()

var rowCost = Stripes * mem.SizeOf[bucket]()

type entry struct {
	hash uint64
	ref  item.Ref
}

// Buckets is the size of the table.
func (x *Index) Buckets() int { return int(x.size.Load()) }

// MaxBuckets is the size that there is address space for.
func (x *Index) MaxBuckets() int { return min(len(x.table), len(x.ghosts)) }

// OverflowBytes is the memory that overflow buckets take.
func (x *Index) OverflowBytes() int { return int(x.rows.Load()) * rowCost }

// Provide sets the table's memory to what so many buckets take, which must not
// be fewer than it has. New memory is faulted in here, outside any stripe.
func (x *Index) Provide(buckets int) error {
	tableSize, ghostSize := mem.SizeOf[bucket](), mem.SizeOf[ghostSet]()
	err := errors.Join(x.tableMem.Resize(buckets*tableSize), x.ghostMem.Resize(buckets*ghostSize))
	x.tableMem.Touch(x.Buckets()*tableSize, buckets*tableSize)
	x.ghostMem.Touch(x.Buckets()*ghostSize, buckets*ghostSize)
	return err
}

// Split adds one bucket, for which Provide has made room.
func (x *Index) Split() {
	const ahead = 2
	n := x.size.Load()
	from := n &^ (1 << (bits.Len64(n) - 1))
	x.prefetchItems(from + ahead)

	x.Lock(n)
	defer x.Unlock(n)
	x.takeChain(from)
	x.table[n] = bucket{}
	// A fingerprint does not tell which half it belongs to. The wrong ones age out.
	x.ghosts[n] = x.ghosts[from]
	x.size.Store(n + 1)
	x.putBack()
}

// Merge removes one bucket.
func (x *Index) Merge() {
	last := x.size.Load() - 1
	x.Lock(last)
	defer x.Unlock(last)
	x.takeChain(last)
	x.size.Store(last)
	x.putBack()
}

// takeChain empties a chain into x.moving.
func (x *Index) takeChain(place uint64) {
	x.moving = x.moving[:0]
	first := &x.table[place]
	for b := first; ; b = x.overflowAt(place, b.next) {
		for i := range b.count() {
			x.moving = append(x.moving, entry{x.hashOf(b.ref(i)), b.ref(i)})
		}
		if b.next == 0 {
			break
		}
	}
	for first.next != 0 {
		before := first
		for b := x.overflowAt(place, first.next); b.next != 0; b = x.overflowAt(place, b.next) {
			before = b
		}
		x.retract(place, before)
	}
	*first = bucket{}
}

func (x *Index) putBack() {
	for _, e := range x.moving {
		x.Insert(e.hash, e.ref)
	}
}

// TrimOverflow gives back a little of the overflow memory that no stripe uses
// any more, and reports whether there was any.
func (x *Index) TrimOverflow() bool {
	const (
		slack = 8  // rows that ordinary churn is soon to use again
		step  = 32 // rows released with every stripe held
	)
	var used uint32
	for i := range x.stripes {
		x.Lock(uint64(i))
		used = max(used, x.stripes[i].rows)
		x.Unlock(uint64(i))
	}
	if x.rows.Load() <= used+used/16+slack {
		return false
	}
	for i := range x.stripes {
		x.Lock(uint64(i))
		defer x.Unlock(uint64(i))
		used = max(used, x.stripes[i].rows)
	}
	rows := x.rows.Load()
	keep := max(used, rows-min(rows, step))
	x.overflowMem.Release(int(keep)*rowCost, int(rows)*rowCost)
	x.rows.Store(keep)
	return true
}
