package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
)

// Tail is the bulk of a large value, read in place with no lock. It stays whole,
// whatever happens to its item, until Close. The zero Tail is empty.
type Tail struct {
	slabs  *slab.Slabs
	chain  uint32
	at     slab.Segment
	offset int
	left   int
}

// prefetchStride is the span that a processor's own prefetcher does not cross.
const prefetchStride = 4 << 10

// Len is the bytes not yet read.
func (t *Tail) Len() int { return t.left }

// Next returns the following bytes, as many up to most as lie together. They are good until Close.
func (t *Tail) Next(most int) []byte {
	most = min(most, t.left)
	if most <= 0 {
		return nil
	}
	start := int(t.at.Ref()) + t.offset
	n := 0
	for {
		step := min(most-n, slab.SegmentSize-t.offset)
		n += step
		if t.offset += step; t.offset < slab.SegmentSize {
			break
		}
		previous := t.at
		t.at, t.offset = t.slabs.Next(t.at), 0
		if n == most || t.at != previous+1 {
			break
		}
	}
	t.left -= n
	// The copy that follows would otherwise wait for each of these in turn.
	var pages mem.Burst
	for at := start; at < start+n; at += prefetchStride {
		mem.Gather(&pages, &t.slabs.Arena[at])
	}
	pages.Fetch(itemLines)
	return t.slabs.Arena[start : start+n : start+n]
}

// Close lets go of the value. It must not be called from a function that is viewing an Item.
func (t *Tail) Close() {
	if t.chain != 0 {
		t.slabs.Unpin(t.chain)
		*t = Tail{}
	}
}

// pin opens the chain of an item whose stripe is held, or that is pinned already.
func (w *Worker) pin(chain item.Chain) Tail {
	if chain.Len == 0 {
		return Tail{}
	}
	slabs := w.e.slabs
	slabs.Pin(chain.ID)
	return Tail{slabs: slabs, chain: chain.ID, at: slabs.First(chain.ID), left: int(chain.Len)}
}
