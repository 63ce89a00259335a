package index

import (
	"fmt"
	"math/bits"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// A scan's cursor is a hash with its bits reversed. In that order each bucket
// is one interval, which a split cuts in two, so a scan meets each key that
// stays in the index exactly once, however the table is resized meanwhile.

// StripeAt is a hash whose stripe guards the bucket at cursor.
func StripeAt(cursor uint64) uint64 { return bits.Reverse64(cursor) }

// Collect appends the chunks of the bucket at cursor, and returns the cursor
// for the next, which is 0 after the last. A scan starts at 0.
func (x *Index) Collect(cursor uint64, refs []item.Ref) ([]item.Ref, uint64) {
	hash, n := bits.Reverse64(cursor), x.size.Load()
	place, width := x.place(hash), bits.Len64(n)
	if half := uint64(1) << (width - 1); place >= n-half && place < half {
		width--
	}
	span := uint64(1) << (64 - width)
	start := cursor &^ (span - 1)
	mem.Prefetch(&x.table[x.place(bits.Reverse64(start+2*span))])
	x.prefetchItems(x.place(bits.Reverse64(start + span)))

	for b := &x.table[place]; ; b = x.overflowAt(hash, b.next) {
		for i := range b.count() {
			// After a merge the cursor may be in the middle of a bucket.
			if start == cursor || bits.Reverse64(x.hashOf(b.ref(i))) >= cursor {
				refs = append(refs, b.ref(i))
			}
		}
		if b.next == 0 {
			return refs, start + span
		}
	}
}

// Check verifies every chain and calls visit for each entry. Nothing else may be using x.
func (x *Index) Check(visit func(item.Ref)) error {
	var rows [Stripes]uint32
	for place := range x.size.Load() {
		for b := &x.table[place]; ; b = x.overflowAt(place, b.next) {
			n := b.count()
			if n != slots-bits.OnesCount32(b.match(0)) || b.next != 0 && n != slots {
				return fmt.Errorf("bucket %d has a gap", place)
			}
			for i := range n {
				hash := x.hashOf(b.ref(i))
				if !x.arena.At(b.ref(i)).State().Has(item.Live) || x.place(hash) != place || tagOf(hash) != b.tags[i] {
					return fmt.Errorf("bucket %d holds chunk %d, which is not its own", place, b.ref(i))
				}
				visit(b.ref(i))
			}
			if b.next == 0 {
				break
			}
			rows[place%Stripes]++
		}
	}
	for i, n := range rows {
		if st := &x.stripes[i]; n != st.rows-st.gapCount {
			return fmt.Errorf("stripe %d has %d overflow buckets and counts %d", i, n, st.rows-st.gapCount)
		}
	}
	return nil
}
