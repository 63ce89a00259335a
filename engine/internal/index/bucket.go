package index

import (
	"encoding/binary"
	"math/bits"

	"slabd/engine/internal/item"
)

const slots = 10

// bucket is one cache line. Entries are packed at the front of a chain, so only
// its last bucket has empty slots, and an overflow bucket is never empty.
type bucket struct {
	tags [slots]uint8 // a byte of each key's hash; 0 marks an empty slot
	high [slots]uint8 // with low, a 40-bit item.Ref
	low  [slots]uint32
	next uint32 // 1 + the row of the overflow bucket, or 0
}

func tagOf(hash uint64) uint8 { return max(uint8(hash>>56), 1) }

// zeroBytes sets the top bit of each byte of v that is zero, and no other bit.
func zeroBytes(v uint64) uint64 {
	const low7 = 0x7f7f7f7f7f7f7f7f
	return ^((v&low7 + low7) | v | low7)
}

// match has bit i set for each slot i that holds tag.
func (b *bucket) match(tag uint8) uint32 {
	const gather = 0x0002040810204081 // brings the top bit of each byte into the top byte
	pattern := uint64(tag) * 0x0101010101010101
	first := zeroBytes(binary.LittleEndian.Uint64(b.tags[:])^pattern) * gather >> 56
	last := zeroBytes(binary.LittleEndian.Uint64(b.tags[slots-8:])^pattern) * gather >> 56
	return uint32(first | last<<(slots-8))
}

func (b *bucket) count() int { return bits.TrailingZeros32(b.match(0) | 1<<slots) }

func (b *bucket) ref(i int) item.Ref { return item.Ref(b.high[i])<<32 | item.Ref(b.low[i]) }

func (b *bucket) setRef(i int, ref item.Ref) { b.high[i], b.low[i] = uint8(ref>>32), uint32(ref) }

// Slot is the place of one entry, good until its stripe is unlocked or changed.
type Slot struct {
	b *bucket
	i int
}

// Found reports whether the slot holds an entry.
func (s Slot) Found() bool { return s.b != nil }

// Ref is the entry's chunk.
func (s Slot) Ref() item.Ref { return s.b.ref(s.i) }

// Set points the entry at another chunk with the same key.
func (s Slot) Set(ref item.Ref) { s.b.setRef(s.i, ref) }
