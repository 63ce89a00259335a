package slab

import (
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

const segmentsPerPage = PageSize / SegmentSize

// Segment numbers a segment by its place in the arena. Zero is none.
type Segment uint32

func segmentOf(ref item.Ref) Segment { return Segment(ref >> segmentShift) }

// Ref is the segment's chunk.
func (g Segment) Ref() item.Ref { return item.Ref(g) << segmentShift }

// segment links a chain. Links live beside the arena, so that a segment is all
// value and neighbouring segments go to the kernel as one span.
type segment struct {
	chain      uint32
	prev, next Segment
}

// descriptor is a chain's fixed address, which items and readers refer to.
//
// A chain is written while only its maker pins it, and never changes once it
// is attached to an item. It is freed when it has neither item nor pin. Its
// segments can move only while it has an item and no pin.
type descriptor struct {
	refs  atomic.Uint32 // pins, attached and moving
	first Segment       // or the next free descriptor
	last  Segment
	count uint32
}

const (
	attached = 1 << 30
	moving   = 1 << 31
)

type chains struct {
	segments    []segment
	descriptors []descriptor
	loose       atomic.Int64 // segments in chains that no item has

	mu    sync.Mutex // guards links against a move, and the fields below
	free  uint32
	fresh uint32
}

func (c *chains) init(segments []segment, descriptors []descriptor) {
	c.segments, c.descriptors, c.fresh = segments, descriptors, 1
}

// Extend adds a chunk of the segment class to a chain that is being made. If id
// is 0 it starts one, pinned by the caller.
func (s *Slabs) Extend(id uint32, ref item.Ref) (uint32, Segment) {
	c, g := &s.chains, segmentOf(ref)
	c.loose.Add(1)
	c.mu.Lock()
	defer c.mu.Unlock()
	if id == 0 {
		if id = c.free; id != 0 {
			c.free = uint32(c.descriptors[id].first)
		} else {
			id = c.fresh
			c.fresh++
		}
		d := &c.descriptors[id]
		d.first, d.last, d.count = g, 0, 0
		d.refs.Store(1)
	}
	d := &c.descriptors[id]
	c.segments[g] = segment{chain: id, prev: d.last}
	if d.last != 0 {
		c.segments[d.last].next = g
	}
	d.last = g
	d.count++
	return id, g
}

// First is the first segment of a pinned chain.
func (s *Slabs) First(id uint32) Segment { return s.chains.descriptors[id].first }

// Next is the segment after g in a pinned chain, or 0.
func (s *Slabs) Next(g Segment) Segment { return s.chains.segments[g].next }

// Pin keeps a chain whole and in place until Unpin. The caller holds the stripe
// of its item.
func (s *Slabs) Pin(id uint32) {
	c := &s.chains
	if c.descriptors[id].refs.Add(1)&moving != 0 {
		c.mu.Lock()
		c.mu.Unlock() //nolint:staticcheck // Taken only to wait for the move.
	}
}

// TryPin is Pin with no stripe held. It fails unless the chain is some item's
// and is not being moved; the caller then checks that it is the item it meant.
func (s *Slabs) TryPin(id uint32) bool {
	refs := &s.chains.descriptors[id].refs
	for old := refs.Load(); old&(attached|moving) == attached; old = refs.Load() {
		if refs.CompareAndSwap(old, old+1) {
			return true
		}
	}
	return false
}

// Unpin ends a pin. It may free the chain, so call it with no stripe held.
func (s *Slabs) Unpin(id uint32) {
	if s.chains.descriptors[id].refs.Add(^uint32(0)) == 0 {
		s.freeChain(id)
	}
}

// Attach gives a pinned chain to an item.
func (s *Slabs) Attach(id uint32) {
	d := &s.chains.descriptors[id]
	s.chains.loose.Add(-int64(d.count))
	d.refs.Or(attached)
}

// Detach takes a chain from its item and leaves the caller with a pin on it.
func (s *Slabs) Detach(id uint32) {
	s.Pin(id)
	d := &s.chains.descriptors[id]
	s.chains.loose.Add(int64(d.count))
	d.refs.And(^uint32(attached))
}

// freeChain frees from the end, so that the free lists give segments back in
// ascending order, and in steps, so that a huge chain holds no lock for long.
func (s *Slabs) freeChain(id uint32) {
	c := &s.chains
	d := &c.descriptors[id]
	c.loose.Add(-int64(d.count))
	var refs [64]item.Ref
	for g := d.last; g != 0; {
		n := 0
		c.mu.Lock()
		for ; g != 0 && n < len(refs); n++ {
			refs[n] = g.Ref()
			c.segments[g].chain = 0
			g = c.segments[g].prev
		}
		if g == 0 {
			d.first, c.free = Segment(c.free), id
		}
		c.mu.Unlock()
		s.Free(refs[:n]...)
	}
}

// InChain reports whether the segment at ref is part of a chain.
func (s *Slabs) InChain(ref item.Ref) bool {
	s.chains.mu.Lock()
	defer s.chains.mu.Unlock()
	return s.chains.segments[segmentOf(ref)].chain != 0
}

// MoveSegment puts the chunk at to in the place of the segment at from, unless
// that is pinned or in no chain. The caller frees whichever is left over.
func (s *Slabs) MoveSegment(from, to item.Ref) bool {
	c, old, g := &s.chains, segmentOf(from), segmentOf(to)
	c.mu.Lock()
	defer c.mu.Unlock()
	seg := c.segments[old]
	d := &c.descriptors[seg.chain]
	if seg.chain == 0 || !d.refs.CompareAndSwap(attached, attached|moving) {
		return false
	}
	copy(s.Arena[to:to+SegmentSize], s.Arena[from:])
	c.segments[g], c.segments[old] = seg, segment{}
	if seg.prev != 0 {
		c.segments[seg.prev].next = g
	} else {
		d.first = g
	}
	if seg.next != 0 {
		c.segments[seg.next].prev = g
	} else {
		d.last = g
	}
	d.refs.And(^uint32(moving))
	return true
}

// Loose is the bytes in chains that no item has: uploads, and values that were
// removed while they were being sent.
func (s *Slabs) Loose() int { return int(s.chains.loose.Load()) * SegmentSize }

// DescriptorBytes is the memory that chain descriptors take.
func (s *Slabs) DescriptorBytes() int {
	s.chains.mu.Lock()
	defer s.chains.mu.Unlock()
	return int(s.chains.fresh) * mem.SizeOf[descriptor]()
}
