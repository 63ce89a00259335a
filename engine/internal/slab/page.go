package slab

import (
	"sync/atomic"

	"slabd/engine/internal/item"
)

// Page numbers a page of the arena. Page 0 is never used, so that 0 can mean
// no page and no chunk.
type Page uint32

// PageOf is the page that holds a chunk.
func PageOf(ref item.Ref) Page { return Page(ref >> pageShift) }

func (p Page) start() item.Ref { return item.Ref(p) << pageShift }

// The lists that a page can be in at once.
const (
	inOpen  = iota // its class's open pages, or the pool
	inClass        // all its class's pages
)

// page is an entry of the page table, guarded by the lock of its class, or by
// the pool's while it has none.
type page struct {
	guests   atomic.Uint64 // a ClassMask, which needs no lock
	links    [2]struct{ prev, next Page }
	class    Class
	carved   uint16 // chunks handed out at least once; those beyond hold rubbish
	used     uint16
	freed    uint16 // 1 + the offset of the first chunk in the free list, or 0
	isolated bool
	pooled   bool
}

// ring is a circular list of pages.
type ring struct {
	head Page
	link int
}

// push adds p at the head.
func (r *ring) push(pages []page, p Page) {
	l := &pages[p].links[r.link]
	if r.head == 0 {
		l.prev, l.next = p, p
	} else {
		l.prev, l.next = pages[r.head].links[r.link].prev, r.head
		pages[l.prev].links[r.link].next = p
		pages[l.next].links[r.link].prev = p
	}
	r.head = p
}

func (r *ring) remove(pages []page, p Page) {
	l := pages[p].links[r.link]
	pages[l.prev].links[r.link].next = l.next
	pages[l.next].links[r.link].prev = l.prev
	switch {
	case l.next == p:
		r.head = 0
	case r.head == p:
		r.head = l.next
	}
}

// rotate makes the head the last.
func (r *ring) rotate(pages []page) { r.head = pages[r.head].links[r.link].next }

// Span is the chunks of a page that have ever been handed out.
type Span struct {
	Class      Class
	First, End item.Ref
	Step       item.Ref
}

// LookAhead is how many chunks before its turn a sweep prefetches a header:
// about as many as it reads while one comes from memory.
const LookAhead = 12

// Ahead is the chunk to prefetch, for a sweep that is at ref and reads one chunk in stride.
func (s *Span) Ahead(ref, stride item.Ref) item.Ref { return min(ref+LookAhead*stride*s.Step, s.End) }

// Peek tells where the chunks of p lie, with no lock and on the terms of
// item.Peek: the page may be changing class.
//
//go:norace
func (s *Slabs) Peek(p Page) Span {
	pg := &s.pages[p]
	c := pg.class
	count := min(int(pg.carved), s.classes[c].perPage)
	size := s.classes[c].size
	return Span{Class: c, First: p.start(), End: p.start() + item.Ref(count*size), Step: item.Ref(size)}
}
