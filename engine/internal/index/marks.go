package index

import (
	"math/bits"
	"sync/atomic"
)

// maxMarkBits keeps Marks to 512 KiB, which is a mark for each bucket up to 30
// million keys. Above that, neighbours share a mark.
const maxMarkBits = 22

// Marks divides the range of a scan's cursor into intervals of about a bucket,
// and marks some. It stays right when the table is resized, and needs no stripe.
type Marks struct {
	shift int // from a cursor to its interval
	words []atomic.Uint64
}

// NewMarks makes Marks with none set.
func (x *Index) NewMarks() Marks {
	width := min(bits.Len(uint(x.Buckets()-1)), maxMarkBits)
	return Marks{shift: 64 - width, words: make([]atomic.Uint64, 1<<width/64)}
}

// Add marks the interval in which a scan meets hash.
func (m *Marks) Add(hash uint64) {
	i := bits.Reverse64(hash) >> m.shift
	m.words[i/64].Or(1 << (i % 64))
}

// Next is the first cursor, from this one on, that is in a marked interval.
func (m *Marks) Next(cursor uint64) (next uint64, found bool) {
	for i := cursor >> m.shift; i/64 < uint64(len(m.words)); i = i&^63 + 64 {
		if rest := m.words[i/64].Load() >> (i % 64); rest != 0 {
			return max(cursor, (i+uint64(bits.TrailingZeros64(rest)))<<m.shift), true
		}
	}
	return 0, false
}
