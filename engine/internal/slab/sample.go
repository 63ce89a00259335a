package slab

import "slabd/engine/internal/item"

// SetOwner notes the chunk of the item that has a chain.
func (s *Slabs) SetOwner(id uint32, ref item.Ref) { s.chains.descriptors[id].owner.Store(uint64(ref)) }

// PeekOwner is the chunk of the item that the segment at ref is part of, or 0 if
// it has none. It takes no lock, so the answer is a hint, on the terms of item.Peek.
func (s *Slabs) PeekOwner(ref item.Ref) item.Ref {
	d := &s.chains.descriptors[s.chains.segments[segmentOf(ref)].chain.Load()]
	if d.refs.Load()&attached == 0 {
		return 0
	}
	return item.Ref(d.owner.Load())
}

// SpreadPages fills pages with pages of c, evenly spaced, and returns as many as
// c has. It holds the class's lock while it walks them all.
func (s *Slabs) SpreadPages(c Class, pages []Page) []Page {
	cl := &s.classes[c]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	pages = pages[:min(len(pages), cl.pages)]
	for i, p := 0, cl.all.head; i < cl.pages; i, p = i+1, s.pages[p].links[inClass].next {
		pages[i*len(pages)/cl.pages] = p
	}
	return pages
}
