package engine

import (
	"sync"

	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// Upload gathers a value in the cache's own memory, which it takes as the bytes
// come. It may outlive a batch and pass from one Worker to another, and ends
// with Worker.Commit or Close.
//
// The odd bytes of most values come first, and are copied into the item's chunk
// at the end. Till then they are on the heap, so that an upload needs no more of
// the cache than its item will. The rest fill segments, and stay where they are.
type Upload struct {
	slabs    *slab.Slabs
	head     *headBuffer
	at       slab.Cursor // where the next byte after the head goes
	size     int32
	headSize int32
	received int32
	provided int32 // bytes of the chain that have a segment
}

type headBuffer [slab.SegmentSize]byte

var headBuffers = sync.Pool{New: func() any { return new(headBuffer) }}

// headSizeFor is how much of a value goes in its item's chunk.
func headSizeFor(size int) int {
	head := size % slab.SegmentSize
	// Past a page, a part-filled segment wastes no more than a size class may, and saves copies.
	if head > item.MaxInline || size > slab.PageSize && slab.SegmentSize-head <= size/16 {
		return 0
	}
	return head
}

// Start begins a value of size bytes, which Engine.Fits has allowed. It takes no memory.
func (u *Upload) Start(size int) { u.start(size, headSizeFor(size)) }

func (u *Upload) start(size, headSize int) { *u = Upload{size: int32(size), headSize: int32(headSize)} }

// Missing is the bytes still to come.
func (u *Upload) Missing() int { return int(u.size - u.received) }

// Write adds bytes, which must not be more than are missing. It fails if there is no memory.
func (u *Upload) Write(w *Worker, data []byte) bool {
	n := copy(u.headRoom(len(data)), data)
	u.received += int32(n)
	if data = data[n:]; !u.provide(w, len(data)) {
		return false
	}
	u.received += int32(len(data))
	for len(data) > 0 {
		data = data[copy(u.slabs.Advance(&u.at, len(data)), data):]
	}
	return true
}

// Room appends to spans the memory for up to most of the next bytes, for the
// caller to fill in order and report with Wrote. It may give less, or none.
func (u *Upload) Room(w *Worker, most int, spans [][]byte) [][]byte {
	most = min(most, u.Missing())
	if head := u.headRoom(most); len(head) > 0 {
		spans, most = append(spans, head), most-len(head)
	}
	if u.provide(w, most) {
		for room := (Tail{slabs: u.slabs, at: u.at, left: most}); room.Len() > 0; {
			spans = append(spans, room.Next(most))
		}
	}
	return spans
}

// Wrote reports that n bytes of Room have been filled.
func (u *Upload) Wrote(n int) {
	before := u.chained()
	u.received += int32(n)
	for n = u.chained() - before; n > 0; {
		n -= len(u.slabs.Advance(&u.at, n))
	}
}

// chained is the bytes that have come after the head.
func (u *Upload) chained() int { return int(max(u.received-u.headSize, 0)) }

// headRoom is the memory for up to most of the next bytes, as far as they belong to the head.
func (u *Upload) headRoom(most int) []byte {
	if most == 0 || u.received >= u.headSize {
		return nil
	}
	if u.head == nil {
		u.head = headBuffers.Get().(*headBuffer) //nolint:forcetypeassert // The pool holds nothing else.
	}
	return u.head[u.received:min(int(u.received)+most, int(u.headSize))]
}

// provide finds segments for the next n bytes after the head.
func (u *Upload) provide(w *Worker, n int) bool {
	u.slabs = w.e.slabs
	u.slabs.Unpark(&u.at)
	for int(u.provided) < u.chained()+n {
		ref := w.allocate(u.slabs.Classes())
		if ref == 0 {
			return false
		}
		length := min(u.size-u.headSize-u.provided, slab.SegmentSize)
		u.slabs.Extend(&u.at, ref, int(length))
		u.provided += length
	}
	return true
}

// Park lets the cache move the upload's memory until it is next used, so that
// one that has stalled holds up no page. It ends the use of what Room gave, and
// returns the bytes that the upload holds.
func (u *Upload) Park() (held int) {
	if u.at.Chain() != 0 {
		u.slabs.Park(&u.at)
	}
	if u.head != nil {
		held = len(u.head)
	}
	return held + (int(u.provided)+slab.SegmentSize-1)&^(slab.SegmentSize-1)
}

// payload is the value of an upload that has all its bytes, until it is closed.
func (u *Upload) payload() payload {
	p := payload{chain: item.Chain{ID: u.at.Chain(), Len: uint32(u.provided)}}
	if p.chain.ID != 0 {
		u.slabs.Unpark(&u.at)
	}
	if u.head != nil {
		p.inline = u.head[:u.headSize]
	}
	return p
}

// Close gives up the upload. It does nothing after Commit or another Close.
func (u *Upload) Close() {
	if u.at.Chain() != 0 {
		u.slabs.Release(&u.at)
	}
	if u.head != nil {
		headBuffers.Put(u.head)
	}
	*u = Upload{}
}

// Commit stores an upload that has all its bytes, and closes it unless that is Pending.
func (w *Worker) Commit(k Key, wr *Write, u *Upload) Result {
	p := u.payload()
	result := w.store(k, wr, &p)
	if result.Status != Pending {
		u.Close()
	}
	return result
}
