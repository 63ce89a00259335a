package slab

import "slabd/engine/internal/item"

// A guest is an item that counts under another class than its page's: one that
// took a larger chunk, the head of a chain, or a compressed one. Each page
// remembers the classes of the guests that it has had, so that the items of a
// class can be found without reading the pages of all others.

// ClassMask stands for some classes. Classes 64 apart share a bit, so it may
// seem to hold more than were added.
type ClassMask uint64

// Mask is the ClassMask of c alone.
func (c Class) Mask() ClassMask { return 1 << (c % 64) }

// NoteGuest records that the chunk at ref, which the caller holds, is for an item of class c.
func (s *Slabs) NoteGuest(ref item.Ref, c Class) {
	pg := &s.pages[PageOf(ref)]
	if pg.class != c && ClassMask(pg.guests.Load())&c.Mask() == 0 {
		pg.guests.Or(uint64(c.Mask()))
	}
}

// Guests is the classes of the guests that p has had since it joined its class.
func (s *Slabs) Guests(p Page) ClassMask { return ClassMask(s.pages[p].guests.Load()) }

// AllocLarger takes a free chunk of a larger class for an item of class c, or returns 0.
func (s *Slabs) AllocLarger(c Class) item.Ref {
	for larger := c + 1; larger < s.Classes(); larger++ {
		if ref := s.Alloc(larger); ref != 0 {
			s.NoteGuest(ref, c)
			return ref
		}
	}
	return 0
}
