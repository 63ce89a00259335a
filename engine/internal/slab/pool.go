package slab

import (
	"errors"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/mem"
)

// PageCost is the memory that one page of capacity takes, with its entries in
// the page and segment tables.
var PageCost = PageSize + mem.SizeOf[page]() + segmentsPerPage*mem.SizeOf[segment]()

// pool is the pages that belong to no class.
type pool struct {
	mu    sync.Mutex
	free  ring
	count int
	limit Page          // the first page beyond capacity
	fresh atomic.Uint32 // the first page that has no memory, like all after it
	// unassigned is count, and the pages within capacity that have no memory yet. It is written under mu.
	unassigned atomic.Int64
	// surplus is the pages beyond capacity that hold memory.
	surplus map[Page]surplusState
}

type surplusState uint8

const (
	occupied surplusState = iota + 1
	vacated
)

// End is one past the last page that may belong to a class.
func (s *Slabs) End() Page { return Page(s.pool.fresh.Load()) }

// Unassigned is the pages within capacity that belong to no class.
func (s *Slabs) Unassigned() int { return int(s.pool.unassigned.Load()) }

// recount follows each change to the pool, whose lock is held.
func (s *Slabs) recount() {
	s.pool.unassigned.Store(int64(s.pool.count) + int64(s.pool.limit-min(s.End(), s.pool.limit)))
}

func (s *Slabs) takePage() Page {
	// In a full cache, stores ask often and in vain.
	if s.Unassigned() == 0 {
		return 0
	}
	p, fresh := s.pickPage()
	if fresh {
		s.arena.Touch(int(p.start()), int((p + 1).start()))
	}
	return p
}

func (s *Slabs) pickPage() (p Page, fresh bool) {
	pl := &s.pool
	pl.mu.Lock()
	defer pl.mu.Unlock()
	defer s.recount()
	if p = pl.free.head; p != 0 {
		s.unpool(p)
		return p, false
	}
	if p = s.End(); p >= pl.limit {
		return 0, false
	}
	pl.fresh.Add(1)
	return p, true
}

func (s *Slabs) unpool(p Page) {
	s.pool.free.remove(s.pages, p)
	s.pages[p].pooled = false
	s.pool.count--
}

func (s *Slabs) putPage(p Page) {
	pl := &s.pool
	pl.mu.Lock()
	defer pl.mu.Unlock()
	if p >= pl.limit {
		pl.surplus[p] = vacated
		return
	}
	s.enpool(p)
	s.recount()
}

func (s *Slabs) enpool(p Page) {
	s.pool.free.push(s.pages, p)
	s.pages[p].pooled = true
	s.pool.count++
}

func (s *Slabs) withinCapacity(p Page) bool {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	return p < s.pool.limit
}

// Pages reports the capacity, how many pages hold memory, and how many of
// those are in the pool.
func (s *Slabs) Pages() (capacity, resident, pooled int) {
	pl := &s.pool
	pl.mu.Lock()
	defer pl.mu.Unlock()
	return int(pl.limit) - 1, int(min(s.End(), pl.limit)) - 1 + len(pl.surplus), pl.count
}

// SetCapacity sets how many pages may be in use. Pages beyond it that belong
// to a class become Surplus. SetCapacity, Surplus, Trim and Preallocate are
// for one goroutine at a time.
func (s *Slabs) SetCapacity(pages int) error {
	pl := &s.pool
	limit := Page(min(pages+1, len(s.pages)))
	pl.mu.Lock()
	for p := limit; p < min(pl.limit, s.End()); p++ {
		pl.surplus[p] = occupied
		if s.pages[p].pooled {
			s.unpool(p)
			pl.surplus[p] = vacated
		}
	}
	for p := pl.limit; p < min(limit, s.End()); p++ {
		if pl.surplus[p] != occupied {
			s.enpool(p)
		}
		delete(pl.surplus, p)
	}
	pl.limit = limit
	s.recount()
	pl.mu.Unlock()
	return s.Trim()
}

// Surplus lists the pages beyond capacity that still belong to a class.
func (s *Slabs) Surplus() []Page {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	var pages []Page
	for p, state := range s.pool.surplus {
		if state == occupied {
			pages = append(pages, p)
		}
	}
	return pages
}

// Trim gives the memory of pages beyond capacity back to the system, as far as
// they are empty.
func (s *Slabs) Trim() error {
	pl := &s.pool
	var empty []Page
	pl.mu.Lock()
	end := pl.limit
	for p, state := range pl.surplus {
		if state == vacated {
			empty = append(empty, p)
			delete(pl.surplus, p)
		} else {
			end = max(end, p+1)
		}
	}
	pl.fresh.Store(uint32(min(s.End(), end)))
	s.recount()
	pl.mu.Unlock()

	for _, p := range empty {
		if p < end {
			s.arena.Release(int(p.start()), int((p + 1).start()))
		}
	}
	return errors.Join(
		s.arena.Resize(int(end.start())),
		s.table.Resize(int(end)*mem.SizeOf[page]()),
		s.segments.Resize(int(end)*segmentsPerPage*mem.SizeOf[segment]()),
	)
}

// Preallocate takes memory for all the capacity now.
func (s *Slabs) Preallocate() {
	var pages []Page
	for p := s.takePage(); p != 0; p = s.takePage() {
		pages = append(pages, p)
	}
	for i := len(pages) - 1; i >= 0; i-- {
		s.putPage(pages[i])
	}
}
