package slab

// Donor is a class that could give up a page and lose no item, or 0.
func (s *Slabs) Donor(after Class) Class {
	if s.sparePages.Load() == 0 {
		return 0
	}
	for c := int(after) + 1; c < len(s.classes); c++ {
		if s.classes[c].spare.Load() > 0 {
			return Class(c)
		}
	}
	return 0
}

// IsolateEmptiest sets apart a page of c that is cheap to empty, or returns 0.
func (s *Slabs) IsolateEmptiest(c Class) Page {
	const candidates = 8
	cl := &s.classes[c]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	from := &cl.open
	if from.head == 0 {
		from = &cl.all
	}
	var best Page
	for i, p := 0, from.head; p != 0 && i < candidates; i++ {
		pg := &s.pages[p]
		if !pg.isolated && (best == 0 || pg.used < s.pages[best].used) {
			best = p
		}
		p = pg.links[from.link].next
	}
	if best != 0 {
		// If this page cannot be emptied, the next try sees others.
		from.rotate(s.pages)
		s.isolate(cl, best)
	}
	return best
}

// Isolate sets p apart: it gives out no chunk, and stays in its class, until
// Rejoin. It fails if p has no class or is already set apart.
func (s *Slabs) Isolate(p Page) bool {
	c := s.Peek(p).Class
	if c == 0 {
		return false
	}
	cl := &s.classes[c]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	// A page enters and leaves c only under c's lock, so this look is sure.
	if s.Peek(p).Class != c || s.pages[p].isolated {
		return false
	}
	s.isolate(cl, p)
	return true
}

func (s *Slabs) isolate(cl *class, p Page) {
	pg := &s.pages[p]
	pg.isolated = true
	if room := cl.perPage - int(pg.used); room > 0 {
		cl.open.remove(s.pages, p)
		s.addFree(cl, -room)
	}
}

// Rejoin ends the isolation of p. If p is empty it goes to class to, or to the
// pool if that is 0, and Rejoin returns true. If not, it serves its class again.
func (s *Slabs) Rejoin(p Page, to Class) bool {
	pg := &s.pages[p]
	cl := &s.classes[pg.class]
	cl.mu.Lock()
	pg.isolated = false
	if pg.used > 0 {
		if room := cl.perPage - int(pg.used); room > 0 {
			cl.open.push(s.pages, p)
			s.addFree(cl, room)
		}
		cl.mu.Unlock()
		return false
	}
	s.disown(cl, p)
	cl.mu.Unlock()
	if to != 0 && s.withinCapacity(p) {
		s.adopt(to, p)
	} else {
		s.putPage(p)
	}
	return true
}
