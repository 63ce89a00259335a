package slab

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// Slabs is the arena with its pages, classes and chains.
type Slabs struct {
	Arena item.Arena
	// KeepPages makes a class keep a page that falls empty.
	KeepPages atomic.Bool

	pages   []page
	classes []class
	bySize  [item.MaxSize/sizeStep + 1]Class
	_       [64]byte // keeps what is written off the lines that every request reads
	// sparePages sums the whole pages that each class's free chunks come to.
	sparePages atomic.Int64
	pool       pool
	chains     chains

	arena, table, segments, descriptors *mem.Region
}

type class struct {
	size, perPage int
	_             [56]byte // keeps these, which all read, off the line of the lock

	mu        sync.Mutex
	open, all ring
	pages     int
	used      int
	free      int          // chunks to be had from open pages
	spare     atomic.Int32 // the whole pages that free comes to
	_         [56]byte     // keeps neighbours' locks off one cache line
}

// Usage is how much memory a class has.
type Usage struct {
	Pages, PerPage, Used, Free int
}

// freeLinkAt is where a free chunk names the next. Its first byte is zero, so
// that it is not item.Live.
const freeLinkAt = 2

// New reserves room for an arena of up to maxBytes, with no capacity yet.
func New(maxBytes int, sizes []int, lock bool) (*Slabs, error) {
	s := new(Slabs)
	s.initClasses(sizes)
	pages := maxBytes / PageSize
	segments := pages * segmentsPerPage
	err := mem.ReserveAll(lock,
		mem.Want{To: &s.arena, Size: (pages + 1) * PageSize},
		mem.Want{To: &s.table, Size: pages * mem.SizeOf[page]()},
		mem.Want{To: &s.segments, Size: segments * mem.SizeOf[segment]()},
		mem.Want{To: &s.descriptors, Size: (segments + 1) * mem.SizeOf[descriptor]()},
	)
	if err != nil {
		return nil, err
	}
	s.Arena = s.arena.Bytes()
	s.pages = mem.View[page](s.table)[:pages] // the other regions end there
	s.pool.fresh.Store(1)
	s.pool.limit = 1
	s.pool.surplus = map[Page]surplusState{}
	s.chains.init(mem.View[segment](s.segments), mem.View[descriptor](s.descriptors))
	return s, nil
}

// Close unmaps everything.
func (s *Slabs) Close() {
	for _, r := range []*mem.Region{s.arena, s.table, s.segments, s.descriptors} {
		r.Close()
	}
}

// Alloc takes a free chunk from the pages that c already has, or returns 0.
func (s *Slabs) Alloc(c Class) item.Ref {
	var ref [1]item.Ref
	s.allocSome(c, ref[:])
	return ref[0]
}

// allocSome fills as much of refs as c has free chunks for, and returns how much.
func (s *Slabs) allocSome(c Class, refs []item.Ref) (n int) {
	cl := &s.classes[c]
	cl.mu.Lock()
	for ; n < len(refs) && cl.open.head != 0; n++ {
		p := cl.open.head
		pg := &s.pages[p]
		if pg.freed != 0 {
			refs[n] = p.start() + item.Ref(pg.freed-1)
			pg.freed = binary.LittleEndian.Uint16(s.Arena[refs[n]+freeLinkAt:])
		} else {
			refs[n] = p.start() + item.Ref(int(pg.carved)*cl.size)
			s.Arena[refs[n]] = 0
			pg.carved++
		}
		if pg.used++; int(pg.used) == cl.perPage {
			cl.open.remove(s.pages, p)
		}
	}
	cl.used += n
	s.addFree(cl, -n)
	cl.mu.Unlock()
	return n
}

// Free returns chunks. Neighbours of one class share a turn of its lock.
func (s *Slabs) Free(refs ...item.Ref) {
	var cl *class
	for _, ref := range refs {
		p := PageOf(ref)
		pg := &s.pages[p]
		// A page keeps its class for as long as one of its chunks is in use.
		if next := &s.classes[pg.class]; next != cl {
			if cl != nil {
				cl.mu.Unlock()
			}
			cl = next
			cl.mu.Lock()
		}
		if mem.Invariants {
			s.poison(ref, cl.size)
		}
		s.Arena[ref] = 0
		binary.LittleEndian.PutUint16(s.Arena[ref+freeLinkAt:], pg.freed)
		pg.freed = uint16(ref-p.start()) + 1
		pg.used--
		cl.used--
		if pg.isolated {
			continue
		}
		s.addFree(cl, 1)
		switch {
		case int(pg.used) == cl.perPage-1:
			// Last in line, so that pages fill one at a time and the others may empty.
			cl.open.push(s.pages, p)
			cl.open.rotate(s.pages)
		case pg.used == 0 && !s.KeepPages.Load():
			cl.open.remove(s.pages, p)
			s.addFree(cl, -cl.perPage)
			s.disown(cl, p)
			s.putPage(p)
		}
	}
	if cl != nil {
		cl.mu.Unlock()
	}
}

// addFree counts chunks that have become free. The lock of cl is held.
func (s *Slabs) addFree(cl *class, n int) {
	cl.free += n
	if old := int(cl.spare.Load()); cl.free < old*cl.perPage || cl.free >= (old+1)*cl.perPage {
		spare := cl.free / cl.perPage
		cl.spare.Store(int32(spare))
		s.sparePages.Add(int64(spare - old))
	}
}

// Available is the pages that any class can have without an eviction: those
// that no class has, and those that free chunks could be gathered into.
func (s *Slabs) Available() int { return s.Unassigned() + int(s.sparePages.Load()) }

// Grow gives c a page from the pool, if there is one. It may wait for the
// kernel to supply the memory, so call it with no stripe held.
func (s *Slabs) Grow(c Class) bool {
	p := s.takePage()
	if p == 0 {
		return false
	}
	s.adopt(c, p)
	return true
}

func (s *Slabs) adopt(c Class, p Page) {
	cl, pg := &s.classes[c], &s.pages[p]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	pg.class, pg.carved, pg.freed = c, 0, 0
	pg.guests.Store(0)
	cl.pages++
	cl.all.push(s.pages, p)
	cl.all.rotate(s.pages)
	cl.open.push(s.pages, p)
	s.addFree(cl, cl.perPage)
}

// disown takes an empty page that is not open away from its class.
func (s *Slabs) disown(cl *class, p Page) {
	cl.all.remove(s.pages, p)
	cl.pages--
	s.pages[p].class = 0
}

// NextPage returns the pages of c in turn, or 0 if it has none.
func (s *Slabs) NextPage(c Class) Page {
	cl := &s.classes[c]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	p := cl.all.head
	if p != 0 {
		cl.all.rotate(s.pages)
	}
	return p
}

// Usage is how much memory c has.
func (s *Slabs) Usage(c Class) Usage {
	cl := &s.classes[c]
	cl.mu.Lock()
	defer cl.mu.Unlock()
	return Usage{Pages: cl.pages, PerPage: cl.perPage, Used: cl.used, Free: cl.pages*cl.perPage - cl.used}
}
