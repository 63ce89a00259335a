package slab

// Cursor is a position in a chain. It keeps the chain whole until it is closed,
// and pins its segments in place unless it is parked. A copy may be advanced
// while the original pins the chain, and is not closed. The zero Cursor has no chain.
type Cursor struct {
	id uint32
	place
	offset uint32 // in the segment; the step to the next is taken only when a byte of it is wanted
	moves  uint32 // of the chain, when it was parked
	parked bool
}

// Chain is the id of the cursor's chain, or 0.
func (cur *Cursor) Chain() uint32 { return cur.id }

// Open starts on a chain whose item's stripe is held, or that the caller made and pins.
func (s *Slabs) Open(id uint32) Cursor {
	s.chains.addPin(id, onePin)
	return Cursor{id: id, place: s.chains.descriptors[id].first()}
}

// TryOpen is Open with no stripe held. It fails unless the chain is some item's
// and is not being moved. The caller then checks that it is the item it meant, unchanged.
func (s *Slabs) TryOpen(id uint32) (Cursor, bool) {
	d := &s.chains.descriptors[id]
	for old := d.refs.Load(); old&(attached|moving) == attached; old = d.refs.Load() {
		if d.refs.CompareAndSwap(old, old+onePin) {
			return Cursor{id: id, place: d.first()}, true
		}
	}
	return Cursor{}, false
}

// Clone is another cursor at the position of one that is not parked.
func (s *Slabs) Clone(cur *Cursor) Cursor {
	s.chains.addPin(cur.id, onePin)
	return *cur
}

// Advance passes over the next bytes, as many up to most as lie together, and
// returns their memory. The chain must have most bytes more, and at least one.
func (s *Slabs) Advance(cur *Cursor, most int) []byte {
	s.Unpark(cur)
	segments := s.chains.segments
	if cur.offset == segments[cur.at].length.Load() {
		cur.place, cur.offset = place{segments[cur.at].next, cur.index + 1}, 0
	}
	start, n := int(cur.at.Ref())+int(cur.offset), 0
	for {
		seg := &segments[cur.at]
		step := min(most-n, int(seg.length.Load()-cur.offset))
		n, cur.offset = n+step, cur.offset+uint32(step)
		if n == most || cur.offset < SegmentSize || seg.next != cur.at+1 {
			return s.Arena[start : start+n : start+n]
		}
		cur.place, cur.offset = place{seg.next, cur.index + 1}, 0
	}
}

// Park lets the chain's segments move until the cursor is next used. Memory
// that Advance has returned is no longer the caller's.
func (s *Slabs) Park(cur *Cursor) {
	if cur.id != 0 && !cur.parked {
		d := &s.chains.descriptors[cur.id]
		cur.parked, cur.moves = true, d.moves
		d.refs.Add(oneParked - onePin)
	}
}

// Unpark pins the chain again, if the cursor is parked.
func (s *Slabs) Unpark(cur *Cursor) {
	if cur.parked {
		s.chains.unpark(cur)
	}
}

func (c *chains) unpark(cur *Cursor) {
	c.addPin(cur.id, ^uint64(oneParked-onePin)+1)
	d := &c.descriptors[cur.id]
	if cur.parked = false; cur.moves == d.moves {
		return
	}
	p := d.first()
	for ; p.index != cur.index; p.index++ {
		p.at = c.segments[p.at].next
	}
	cur.place = p
}

// Release closes a cursor, if it is open. It may free the chain, so call it with no stripe held.
func (s *Slabs) Release(cur *Cursor) {
	switch {
	case cur.parked:
		s.dropRef(cur.id, oneParked)
	case cur.id != 0:
		s.dropRef(cur.id, onePin)
	}
	*cur = Cursor{}
}
