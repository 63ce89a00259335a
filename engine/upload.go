package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// Upload gathers a value in the cache's own memory, which it takes as the bytes
// come. It may outlive a batch and pass from one Worker to another, and ends
// with Worker.Commit or Close.
//
// The odd bytes of most values come first, and are copied into the item's chunk at the
// end. The rest fill whole segments, and stay where they are.
type Upload struct {
	slabs    *slab.Slabs
	size     int32
	received int32
	head     part
	tail     part
}

// part is a chain being filled.
type part struct {
	chain    uint32
	at       slab.Segment // where the next byte goes, if there is room
	size     int32
	filled   int32
	provided int32
}

// Start begins a value of size bytes, which Engine.Fits has allowed. It takes no memory.
func (u *Upload) Start(size int) {
	inline := size % slab.SegmentSize
	// Past a page, a part-filled segment wastes no more than a size class may, and saves copies.
	if inline > item.MaxInline || size > slab.PageSize && slab.SegmentSize-inline <= size/16 {
		inline = 0
	}
	*u = Upload{size: int32(size), head: part{size: int32(inline)}, tail: part{size: int32(size - inline)}}
}

// Missing is the bytes still to come.
func (u *Upload) Missing() int { return int(u.size - u.received) }

// Write adds bytes, which must not be more than are missing. It fails if there is no memory.
func (u *Upload) Write(w *Worker, data []byte) bool {
	for len(data) > 0 {
		p := &u.head
		if p.filled == p.size {
			p = &u.tail
		}
		if !u.provide(w, p, 1) {
			return false
		}
		offset := int(p.filled % slab.SegmentSize)
		room := u.slabs.Arena[p.at.Ref():][offset:slab.SegmentSize]
		n := copy(room[:min(len(room), int(p.size-p.filled))], data)
		u.Wrote(n)
		data = data[n:]
	}
	return true
}

// Room appends to spans the memory for up to most of the next bytes, for the
// caller to fill in order and report with Wrote. It may give less, or none.
func (u *Upload) Room(w *Worker, most int, spans [][]byte) [][]byte {
	for _, p := range [...]*part{&u.head, &u.tail} {
		n := min(most, int(p.size-p.filled))
		if !u.provide(w, p, n) {
			break
		}
		for room := (Tail{slabs: u.slabs, at: p.at, offset: int(p.filled % slab.SegmentSize), left: n}); room.Len() > 0; {
			spans = append(spans, room.Next(n))
		}
		most -= n
	}
	return spans
}

// Wrote reports that n bytes of Room have been filled.
func (u *Upload) Wrote(n int) {
	u.received += int32(n)
	for _, p := range [...]*part{&u.head, &u.tail} {
		share := min(n, int(p.size-p.filled))
		for range (int(p.filled%slab.SegmentSize) + share) / slab.SegmentSize {
			p.at = u.slabs.Next(p.at)
		}
		p.filled += int32(share)
		n -= share
	}
}

func (u *Upload) provide(w *Worker, p *part, n int) bool {
	u.slabs = w.e.slabs
	for int(p.provided-p.filled) < n {
		ref := w.allocate(u.slabs.Classes())
		if ref == 0 {
			return false
		}
		var added slab.Segment
		p.chain, added = u.slabs.Extend(p.chain, ref)
		if p.at == 0 {
			p.at = added
		}
		p.provided += slab.SegmentSize
	}
	return true
}

func (u *Upload) payload() payload {
	p := payload{chain: item.Chain{ID: u.tail.chain, Len: uint32(u.tail.size)}}
	if u.head.size != 0 {
		p.inline = u.slabs.Arena[u.slabs.First(u.head.chain).Ref():][:u.head.size]
	}
	return p
}

// Close gives up the upload. It does nothing after Commit or another Close.
func (u *Upload) Close() {
	for _, chain := range [...]uint32{u.head.chain, u.tail.chain} {
		if chain != 0 {
			u.slabs.Unpin(chain)
		}
	}
	*u = Upload{}
}

// Commit stores an upload that has all its bytes, and closes it.
func (w *Worker) Commit(k Key, wr *Write, u *Upload) Result {
	defer u.Close()
	p := u.payload()
	if p.chain.Len == 0 {
		// A small value frees its segment first: its chunk may need that very page.
		w.staged = append(w.staged[:0], p.inline...)
		p.inline = w.staged
		u.Close()
	}
	return w.store(k, wr, &p)
}
