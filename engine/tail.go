package engine

import (
	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
)

// Tail is the bulk of a large value, read in place with no lock. It stays whole,
// whatever happens to its item, until Close. The zero Tail is empty.
type Tail struct {
	slabs *slab.Slabs
	at    slab.Cursor
	left  int
	// buffer is in place of a chain, for a value that was decoded.
	buffer *compress.Buffer
}

// A processor's own prefetcher does not cross prefetchStride, and starts after about prefetchLines.
const prefetchStride, prefetchLines = 4 << 10, 4

// Len is the bytes not yet read.
func (t *Tail) Len() int { return t.left }

// Next returns the following bytes, as many up to most as lie together. They
// are good until Park or Close.
func (t *Tail) Next(most int) []byte {
	most = min(most, t.left)
	if most <= 0 {
		return nil
	}
	if t.buffer != nil {
		at := len(t.buffer.Bytes) - t.left
		t.left -= most
		return t.buffer.Bytes[at : at+most : at+most]
	}
	data := t.slabs.Advance(&t.at, most)
	t.left -= len(data)
	// The copy that follows would otherwise wait for each of these in turn.
	var pages mem.Burst
	for at := 0; at < len(data); at += prefetchStride {
		mem.Gather(&pages, &data[at])
	}
	pages.Prefetch(prefetchLines)
	return data
}

// Park lets the cache move the value until Next is called again, so that a
// reader that has stalled holds up no page.
func (t *Tail) Park() {
	if t.slabs != nil {
		t.slabs.Park(&t.at)
	}
}

// Close lets go of the value. It must not be called from a function that is viewing an Item.
func (t *Tail) Close() {
	if t.slabs != nil {
		t.slabs.Release(&t.at)
	} else if t.buffer != nil {
		t.buffer.Return()
	}
	*t = Tail{}
}

// pin opens the chain of an item whose stripe is held, or one that the worker has made.
func (w *Worker) pin(chain item.Chain) Tail {
	if chain.Len == 0 {
		return Tail{}
	}
	return Tail{slabs: w.e.slabs, at: w.e.slabs.Open(chain.ID), left: int(chain.Len)}
}
