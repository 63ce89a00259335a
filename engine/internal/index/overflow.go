package index

import "slices"

// maxGaps is how many unused overflow buckets a stripe keeps for its next need:
// what fits its cache line. Closing a gap costs three cache misses, and in a
// full cache the need soon comes.
const maxGaps = 8

// extend chains an empty overflow bucket to b.
func (x *Index) extend(hash uint64, b *bucket) *bucket {
	st := &x.stripes[hash%Stripes]
	if st.gapCount > 0 {
		st.gapCount--
		b.next = st.gaps[st.gapCount]
	} else {
		st.rows++
		for rows := x.rows.Load(); rows < st.rows && !x.rows.CompareAndSwap(rows, st.rows); {
			rows = x.rows.Load()
		}
		b.next = st.rows
	}
	added := x.overflowAt(hash, b.next)
	*added = bucket{}
	return added
}

// retract drops the last bucket of a chain, which follows b. If the stripe has
// gaps enough, its highest overflow bucket moves into this one.
func (x *Index) retract(hash uint64, b *bucket) {
	st := &x.stripes[hash%Stripes]
	gap, top := b.next, st.rows
	b.next = 0
	if gap != top && st.gapCount < maxGaps {
		st.gaps[st.gapCount] = gap
		st.gapCount++
		return
	}
	st.rows--
	if gap == top {
		return
	}
	if i := slices.Index(st.gaps[:], top); i >= 0 {
		st.gaps[i] = gap
		return
	}
	moved := x.overflowAt(hash, gap)
	*moved = *x.overflowAt(hash, top)
	owner := &x.table[x.place(x.hashOf(moved.ref(0)))]
	for owner.next != top {
		owner = x.overflowAt(hash, owner.next)
	}
	owner.next = gap
}
