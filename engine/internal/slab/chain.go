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
	chain      atomic.Uint32 // a mover reads it before it has the chain
	length     atomic.Uint32 // bytes in use; the last segment's grows under its readers
	prev, next Segment
}

// descriptor is a chain's fixed address, which items and cursors refer to.
//
// The bytes of a chain never change once an item has it, but more may be linked
// to either end, under the item's stripe. A reader knows how many bytes it is
// owed and follows no link past them, so it needs no lock.
//
// A chain is freed when it has neither item nor cursor. Its segments can move
// while no cursor pins it.
type descriptor struct {
	refs  atomic.Uint64 // pins, parked cursors, attached and moving
	start atomic.Uint64 // a place, or the next free descriptor
	owner atomic.Uint64 // the item.Ref of its item, as a hint
	last  Segment
	count uint32 // segments
	moves uint32 // tells a parked cursor whether its segment is still where it was
}

// The parts of descriptor.refs.
const (
	onePin    = 1
	pinMask   = oneParked - 1
	oneParked = 1 << 30
	attached  = 1 << 62
	moving    = 1 << 63
)

// place is a segment and its index in its chain. Segments that are linked in
// front get negative indexes, so that the others keep theirs.
type place struct {
	at    Segment
	index int32
}

func (d *descriptor) first() place {
	start := d.start.Load()
	return place{Segment(start), int32(start >> 32)}
}

func (d *descriptor) setFirst(p place) { d.start.Store(uint64(p.index)<<32 | uint64(p.at)) }

// chainShards is enough that stores on different cores seldom meet. Each
// holds a lock twice for a value, and for a few instructions.
const chainShardBits, chainShards = 4, 1 << 4

// chainShard has the descriptors whose ids leave one remainder by chainShards.
type chainShard struct {
	mu    sync.Mutex // guards free and taken, and is held throughout a move
	free  uint32
	taken uint32       // ids that have ever been in use
	loose atomic.Int64 // segments in chains that no item has
	_     [64]byte
}

type chains struct {
	segments    []segment
	descriptors []descriptor
	_           [64]byte
	shards      [chainShards]chainShard
}

func (c *chains) init(segments []segment, descriptors []descriptor) {
	c.segments, c.descriptors = segments, descriptors
	c.shards[0].taken = 1 // no chain has the id 0
}

func (c *chains) shard(id uint32) *chainShard { return &c.shards[id%chainShards] }

// newID finds a descriptor for a chain that starts with g. There is one for each segment.
func (c *chains) newID(g Segment) uint32 {
	const golden = 0x9e3779b9 // scatters segments that lie at any stride
	for n := uint32(g) * golden >> (32 - chainShardBits); ; n++ {
		if id := c.takeID(n % chainShards); id != 0 {
			return id
		}
	}
}

func (c *chains) takeID(n uint32) uint32 {
	shard := &c.shards[n]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	id := shard.free
	if id != 0 {
		shard.free = uint32(c.descriptors[id].start.Load())
		return id
	}
	if id = shard.taken*chainShards + n; int(id) >= len(c.descriptors) {
		return 0
	}
	shard.taken++
	return id
}

// Extend adds a chunk of the segment class, of which length bytes will be used,
// to the chain that cur is making. A zero cur starts a chain, and pins it.
func (s *Slabs) Extend(cur *Cursor, ref item.Ref, length int) {
	c, g := &s.chains, segmentOf(ref)
	if cur.id == 0 {
		*cur = Cursor{id: c.newID(g), place: place{at: g}}
		d := &c.descriptors[cur.id]
		d.last, d.count = 0, 0
		d.setFirst(cur.place)
		d.refs.Store(onePin)
	}
	s.Unpark(cur)
	d, seg := &c.descriptors[cur.id], &c.segments[g]
	seg.prev, seg.next = d.last, 0
	seg.length.Store(uint32(length))
	seg.chain.Store(cur.id)
	if d.last != 0 {
		c.segments[d.last].next = g
	}
	d.last = g
	d.count++
	c.shard(cur.id).loose.Add(1)
}

// addPin changes a chain's refs in a way that pins it, and waits for a move that has begun.
func (c *chains) addPin(id uint32, change uint64) {
	if c.descriptors[id].refs.Add(change)&moving != 0 {
		shard := c.shard(id)
		shard.mu.Lock()
		shard.mu.Unlock() //nolint:staticcheck // Taken only to wait for the move.
	}
}

// Unpin ends the pin that Detach left. It may free the chain, so call it with no stripe held.
func (s *Slabs) Unpin(id uint32) { s.dropRef(id, onePin) }

func (s *Slabs) dropRef(id uint32, ref uint64) {
	if s.chains.descriptors[id].refs.Add(-ref) == 0 {
		s.freeChain(id)
	}
}

// Attach gives a pinned chain to an item.
func (s *Slabs) Attach(id uint32) {
	d := &s.chains.descriptors[id]
	s.chains.shard(id).loose.Add(-int64(d.count))
	d.refs.Or(attached)
}

// Detach takes a chain from its item and leaves the caller with a pin on it.
func (s *Slabs) Detach(id uint32) {
	s.chains.addPin(id, onePin)
	d := &s.chains.descriptors[id]
	s.chains.shard(id).loose.Add(int64(d.count))
	d.refs.And(^uint64(attached))
}

// freeChain frees from the end, so that the free lists give segments back in
// ascending order, and in steps, so that a huge chain holds no lock for long.
func (s *Slabs) freeChain(id uint32) {
	c := &s.chains
	d, shard := &c.descriptors[id], c.shard(id)
	shard.loose.Add(-int64(d.count))
	var refs [64]item.Ref
	for g := d.last; g != 0; {
		n := 0
		for ; g != 0 && n < len(refs); n++ {
			refs[n] = g.Ref()
			c.segments[g].chain.Store(0)
			g = c.segments[g].prev
		}
		s.Free(refs[:n]...)
	}
	shard.mu.Lock()
	defer shard.mu.Unlock()
	d.start.Store(uint64(shard.free))
	shard.free = id
}

// InChain reports whether the segment at ref is part of a chain.
func (s *Slabs) InChain(ref item.Ref) bool {
	return s.chains.segments[segmentOf(ref)].chain.Load() != 0
}

// Segments is how many a chain has. Nothing may be changing it.
func (s *Slabs) Segments(id uint32) int { return int(s.chains.descriptors[id].count) }

// Loose is the bytes in chains that no item has: uploads, and values that were
// removed while they were being sent.
func (s *Slabs) Loose() int {
	var segments int64
	for i := range s.chains.shards {
		segments += s.chains.shards[i].loose.Load()
	}
	return int(segments) * SegmentSize
}

// DescriptorBytes is the memory that chain descriptors take.
func (s *Slabs) DescriptorBytes() int {
	var most uint32
	for i := range s.chains.shards {
		shard := &s.chains.shards[i]
		shard.mu.Lock()
		most = max(most, shard.taken)
		shard.mu.Unlock()
	}
	return int(most) * chainShards * mem.SizeOf[descriptor]()
}
