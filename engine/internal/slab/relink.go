package slab

import "slabd/engine/internal/item"

// MoveSegment puts the chunk at to in the place of the segment at from, unless
// that is pinned or in no chain. The caller frees whichever is left over.
func (s *Slabs) MoveSegment(from, to item.Ref) bool {
	c, old := &s.chains, segmentOf(from)
	id := c.segments[old].chain.Load()
	if id == 0 {
		return false
	}
	d, shard := &c.descriptors[id], c.shard(id)
	shard.mu.Lock()
	refs := d.refs.Load()
	if refs == 0 || refs&pinMask != 0 || !d.refs.CompareAndSwap(refs, (refs+onePin)|moving) {
		shard.mu.Unlock()
		return false
	}
	// Until it was pinned, the id could pass to another chain.
	moved := c.segments[old].chain.Load() == id
	if moved {
		copy(s.Arena[to:to+SegmentSize], s.Arena[from:])
		c.replace(id, old, segmentOf(to))
	}
	d.refs.And(^uint64(moving))
	shard.mu.Unlock()
	s.Unpin(id)
	return moved
}

func (c *chains) replace(id uint32, old, g Segment) {
	d, from, to := &c.descriptors[id], &c.segments[old], &c.segments[g]
	to.prev, to.next = from.prev, from.next
	to.length.Store(from.length.Load())
	to.chain.Store(id)
	from.chain.Store(0)
	if to.prev != 0 {
		c.segments[to.prev].next = g
	} else {
		d.setFirst(place{g, d.first().index})
	}
	if to.next != 0 {
		c.segments[to.next].prev = g
	} else {
		d.last = g
	}
	d.moves++
}

// The rest of this file grows the chain of an item whose stripe is held. The
// caller pins each chain that it names.

// Spare is the unused bytes in a chain's last segment.
func (s *Slabs) Spare(id uint32) int {
	return SegmentSize - int(s.chains.segments[s.chains.descriptors[id].last].length.Load())
}

// FillSpare adds at most Spare bytes to the end of a chain.
func (s *Slabs) FillSpare(id uint32, data []byte) {
	last := s.chains.descriptors[id].last
	length := &s.chains.segments[last].length
	length.Add(uint32(copy(s.Arena[last.Ref():][length.Load():SegmentSize], data)))
}

// LinkAfter moves all the segments of donor, which no item has, to the end of
// chain id. The donor is left empty, and is still to be closed.
func (s *Slabs) LinkAfter(id, donor uint32) {
	c, d := &s.chains, &s.chains.descriptors[id]
	first, last, _ := c.takeSegments(id, donor)
	c.segments[d.last].next, c.segments[first].prev = first, d.last
	d.last = last
}

// LinkBefore is LinkAfter for the start of the chain.
func (s *Slabs) LinkBefore(id, donor uint32) {
	c, d := &s.chains, &s.chains.descriptors[id]
	first, last, count := c.takeSegments(id, donor)
	was := d.first()
	c.segments[last].next, c.segments[was.at].prev = was.at, last
	d.setFirst(place{first, was.index - int32(count)})
}

func (c *chains) takeSegments(id, donor uint32) (first, last Segment, count uint32) {
	from := &c.descriptors[donor]
	first, last, count = from.first().at, from.last, from.count
	for g := first; g != 0; g = c.segments[g].next {
		c.segments[g].chain.Store(id)
	}
	from.last, from.count = 0, 0
	c.descriptors[id].count += count
	c.shard(donor).loose.Add(-int64(count))
	return first, last, count
}
