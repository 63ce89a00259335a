// Package item lays out one cached item in a chunk.
//
//	0       8        13    21
//	| State | Expiry | CAS | chain, 8 | flags, 4 | key | inline value |
//
// The chain field (an id and a length) is there only if the value goes on in a
// chain of segments, and the flags only if they are not zero. Nothing is
// aligned. An item is read and written under the stripe of its key; Peek and
// PeekKey are the exceptions.
package item

import "encoding/binary"

const (
	// HeaderSize is what every item spends beside its key and value.
	HeaderSize = 21
	// MaxKey is the length of the longest key.
	MaxKey = 250
	// MaxSize is the size of the largest item that one chunk holds.
	MaxSize = 8184
	// MaxInline is the most value that fits a chunk whatever the key and flags.
	MaxInline = MaxSize - HeaderSize - int(Chained|Flagged) - MaxKey
	// Reach is how far past its start an item may be read, even if its header is rubbish.
	Reach = 9 << 10

	expiryAt = 8
	casAt    = 13
)

var le = binary.LittleEndian

// Ref is the offset of a chunk in the arena; it fits 40 bits. Zero is no chunk.
type Ref uint64

// Arena is the memory that holds all chunks. It ends in Reach spare bytes.
type Arena []byte

// At is the item in the chunk at ref.
func (a Arena) At(ref Ref) *Item { return (*Item)(a[ref:]) }

// Item is a chunk's memory.
type Item [Reach]byte

// Expiry is a moment on the engine's clock, in 40 bits.
type Expiry uint64

// Never is later than any other Expiry.
const Never Expiry = 1<<40 - 1

// Chain names the segments that hold the rest of a value. The zero Chain is none.
type Chain struct {
	ID  uint32
	Len uint32
}

// Body is all of an item but its key and state.
type Body struct {
	Inline []byte
	Chain  Chain
	Expiry Expiry
	CAS    uint64
	Flags  uint32
}

// Shape is the part of State that says where the fields of an item lie.
func (b *Body) Shape(keyLen int) State {
	s := Live | State(keyLen)<<keyShift | State(len(b.Inline))<<inlineShift
	if b.Flags != 0 {
		s |= Flagged
	}
	if b.Chain.Len != 0 {
		s |= Chained
	}
	return s
}

// Write fills the chunk. The shape in s must be b's.
func (it *Item) Write(s State, key []byte, b *Body) {
	le.PutUint64(it[expiryAt:], uint64(b.Expiry))
	it.SetCAS(b.CAS)
	if s.Has(Chained) {
		le.PutUint32(it[HeaderSize:], b.Chain.ID)
		le.PutUint32(it[HeaderSize+4:], b.Chain.Len)
	}
	at := s.keyAt()
	if s.Has(Flagged) {
		le.PutUint32(it[at-4:], b.Flags)
	}
	at += copy(it[at:], key)
	copy(it[at:], b.Inline)
	it.SetState(s)
}

// Body describes the item; its Inline is the item's own memory.
func (it *Item) Body() Body {
	s := it.State()
	return Body{Inline: it.Inline(s), Chain: it.Chain(s), Expiry: it.Expiry(), CAS: it.CAS(), Flags: it.Flags(s)}
}

// State reads the first word of the header.
func (it *Item) State() State { return State(le.Uint64(it[:])) }

// SetState writes the first word of the header.
func (it *Item) SetState(s State) { le.PutUint64(it[:], uint64(s)) }

// Expiry is when the item lapses.
func (it *Item) Expiry() Expiry { return Expiry(le.Uint64(it[expiryAt:])) & Never }

// SetExpiry changes when the item lapses.
func (it *Item) SetExpiry(e Expiry) {
	le.PutUint32(it[expiryAt:], uint32(e))
	it[expiryAt+4] = byte(e >> 32)
}

// CAS is the item's version.
func (it *Item) CAS() uint64 { return le.Uint64(it[casAt:]) }

// SetCAS changes the item's version.
func (it *Item) SetCAS(cas uint64) { le.PutUint64(it[casAt:], cas) }

// Key is the item's key, given its state.
func (it *Item) Key(s State) []byte { return it[s.keyAt():][:s.keyLen()] }

// Inline is the start of the value, given the item's state.
func (it *Item) Inline(s State) []byte { return it[s.keyAt()+s.keyLen():][:s.InlineLen()] }

// Flags is the client's flags, given the item's state.
func (it *Item) Flags(s State) uint32 {
	if !s.Has(Flagged) {
		return 0
	}
	return le.Uint32(it[s.keyAt()-4:])
}

// Chain is the rest of the value, given the item's state.
func (it *Item) Chain(s State) Chain {
	if !s.Has(Chained) {
		return Chain{}
	}
	return Chain{ID: le.Uint32(it[HeaderSize:]), Len: le.Uint32(it[HeaderSize+4:])}
}

// Peek reads a chunk's header with no lock, for sweeps that walk pages and do
// not yet know whose stripe to take. What it returns may be torn or rubbish.
// It is only a hint: act on it after taking the stripe that PeekKey hashes to
// and finding the chunk in the index there. That makes the race a harmless
// one, so it is hidden from the detector.
//
//go:norace
func (it *Item) Peek() (s State, expiry Expiry, chainLen uint32) {
	s = State(le.Uint64(it[:]))
	if s.Has(Chained) {
		chainLen = le.Uint32(it[HeaderSize+4:])
	}
	return s, Expiry(le.Uint64(it[expiryAt:])) & Never, chainLen
}

// PeekKey is where the key lies, on the terms of Peek.
//
//go:norace
func (it *Item) PeekKey() []byte { return it.Key(State(le.Uint64(it[:]))) }
