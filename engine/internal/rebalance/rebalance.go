// Package rebalance moves pages between slab classes. It picks a page, finds
// other chunks for what is in it, and has the engine move each item there.
package rebalance

import (
	"errors"
	"sync/atomic"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// The reasons why Reassign refuses.
var (
	ErrBadClass  = errors.New("no such class")
	ErrSameClass = errors.New("the classes are the same")
	ErrNoSpare   = errors.New("the class has no page to spare")
	ErrBusy      = errors.New("the page is in use by an upload or a reply")
)

// Items is what a Mover needs of the engine.
type Items interface {
	// Allocate finds a chunk as a store would, evicting if need be, or returns 0.
	Allocate(slab.Class) item.Ref
	// Prefetch is a hint: the batch is about to be relocated.
	Prefetch(*victim.Batch)
	// Relocate moves an item into the chunk to, or evicts it if that is 0. It
	// frees whichever of the two chunks is left empty.
	Relocate(v victim.Victim, to item.Ref)
	// Moved reports what a call has done: pages given away, and segments moved.
	Moved(pages, segments int)
}

// Mover is for one goroutine, which holds no stripe. Several may work on the same Slabs.
type Mover struct {
	Slabs *slab.Slabs
	Index *index.Index
	Items Items
	// NoEvict leaves an item that has nowhere to go where it is.
	NoEvict bool
	// Moving counts the pages that are being emptied, by all Movers.
	Moving *atomic.Int32

	// batches has one for each depth to which Vacate and Items.Allocate call each other.
	batches []*victim.Batch
	depth   int
}

// Destination is where the items of a page that is being emptied may go.
type Destination uint8

// The destinations.
const (
	FreeChunks   Destination = iota // free chunks of their class; failing that, they stay
	FreeOrEvict                     // free chunks of their class; failing that, they are evicted
	FreeOrLarger                    // free chunks of their class or a larger one; failing that, they stay
	Anywhere                        // wherever a new item would, evicting colder ones
)

// Reassign moves a page between classes. From may be -1 for the class with most
// pages, and either may be 0 for the pool.
func (m *Mover) Reassign(from, to int) error {
	last := int(m.Slabs.Classes())
	switch {
	case from == to:
		return ErrSameClass
	case from < -1 || from > last || to < 0 || to > last:
		return ErrBadClass
	case from == 0:
		if m.Slabs.Grow(slab.Class(to)) {
			return nil
		}
		return ErrNoSpare
	case from == -1:
		from = int(m.classWithMost(slab.Class(to), func(u slab.Usage) int { return u.Pages }))
	}
	if m.Slabs.Usage(slab.Class(from)).Pages < 2 {
		return ErrNoSpare
	}
	if !m.vacateOne(slab.Class(from), slab.Class(to), Anywhere) {
		return ErrBusy
	}
	return nil
}

// classWithMost is the class, other than except, that has pages and measures highest; or 0.
func (m *Mover) classWithMost(except slab.Class, measure func(slab.Usage) int) (best slab.Class) {
	most := -1
	for c := slab.Class(1); c <= m.Slabs.Classes(); c++ {
		if u := m.Slabs.Usage(c); c != except && u.Pages > 0 && measure(u) > most {
			best, most = c, measure(u)
		}
	}
	return best
}

// Compact gets a page for class to from a class that has a page's worth of free
// chunks. It loses no item.
func (m *Mover) Compact(to slab.Class) bool {
	for from := m.Slabs.Donor(0); from != 0; from = m.Slabs.Donor(from) {
		if from == to || m.vacateOne(from, to, FreeChunks) {
			return true
		}
	}
	return false
}

// Force takes a page for class to from the class that is closest to sparing
// one, and evicts the items that the rest of that class has no room for.
func (m *Mover) Force(to slab.Class) {
	from := m.classWithMost(m.Slabs.Classes(), func(u slab.Usage) int { return u.Free * slab.PageSize / u.PerPage })
	m.vacateOne(from, to, FreeOrEvict)
}

// Balance returns one page to the pool if that is low and a class has two
// pages' worth of free chunks. One page's worth is ordinary ebb and flow.
func (m *Mover) Balance() bool {
	const lowWater = 8 // pages: enough for a few classes to grow at once without moving any
	if m.Slabs.Unassigned() >= lowWater {
		return false
	}
	for c := m.Slabs.Donor(0); c != 0; c = m.Slabs.Donor(c) {
		if u := m.Slabs.Usage(c); u.Free >= 2*u.PerPage && m.vacateOne(c, 0, FreeChunks) {
			return true
		}
	}
	return false
}

// Pack returns up to so many pages to the pool, by moving items into free chunks
// of larger classes. It loses no item. Going from the largest class down, it
// ends with the fewest pages that can hold the items.
func (m *Mover) Pack(pages int) {
	larger := 0 // free chunks in the classes above c
	for c := m.Slabs.Classes(); c > 0 && pages > 0; c-- {
		u := m.Slabs.Usage(c)
		free := larger + u.Free
		for ; free >= u.PerPage && pages > 0 && m.vacateOne(c, 0, FreeOrLarger); pages-- {
			free -= u.PerPage
		}
		if c != m.Slabs.Classes() { // a segment holds no item
			larger = free
		}
	}
}

func (m *Mover) vacateOne(from, to slab.Class, where Destination) bool {
	p := m.Slabs.IsolateEmptiest(from)
	return p != 0 && m.Vacate(p, to, where)
}

// Busy reports whether a page is set apart for this Mover.
func (m *Mover) Busy() bool { return m.depth > 0 }

// Vacate empties an isolated page and gives it to class to. It fails, and the
// page stays, if a chunk has nowhere to go or is held by someone.
func (m *Mover) Vacate(p slab.Page, to slab.Class, where Destination) bool {
	if m.depth == len(m.batches) {
		m.batches = append(m.batches, new(victim.Batch))
	}
	batch := m.batches[m.depth]
	m.depth++
	m.Moving.Add(1)
	if span := m.Slabs.Peek(p); span.Class == m.Slabs.Classes() {
		m.moveSegments(span, where)
	} else {
		m.moveItems(span, where, batch)
	}
	moved := m.Slabs.Rejoin(p, to)
	if moved {
		m.Items.Moved(1, 0)
	}
	m.Moving.Add(-1)
	m.depth--
	return moved
}

func (m *Mover) chunkFor(class slab.Class, where Destination) item.Ref {
	if where == Anywhere {
		return m.Items.Allocate(class)
	}
	ref := m.Slabs.Alloc(class)
	if ref == 0 && where == FreeOrLarger {
		return m.Slabs.AllocLarger(class)
	}
	return ref
}

func (m *Mover) moveSegments(span slab.Span, where Destination) {
	slabs := m.Slabs
	for ref := span.First; ref < span.End; ref += span.Step {
		if !slabs.InChain(ref) {
			continue
		}
		to := m.chunkFor(span.Class, where)
		if to == 0 {
			return
		}
		if slabs.MoveSegment(ref, to) {
			slabs.Free(ref)
			m.Items.Moved(0, 1)
		} else if slabs.Free(to); slabs.InChain(ref) {
			return
		}
	}
}

func (m *Mover) moveItems(span slab.Span, where Destination, batch *victim.Batch) {
	arena := m.Slabs.Arena
	for ref := span.First; ref < span.End; {
		for batch.Reset(); ref < span.End && !batch.Full(); ref += span.Step {
			mem.Prefetch(&arena[span.Ahead(ref, 1)])
			if s, _, _ := arena.At(ref).Peek(); s.Has(item.Live) {
				batch.Add(m.Index, ref, s)
			}
		}
		m.Items.Prefetch(batch)
		for _, v := range batch.List() {
			to := m.chunkFor(span.Class, where)
			if to == 0 && (where == FreeChunks || where == FreeOrLarger || m.NoEvict) {
				return
			}
			m.Items.Relocate(v, to)
		}
	}
}
