package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

const (
	// itemLines are fetched of every item, before its size is known. They cover
	// a 20-byte key and a 150-byte value wherever the chunk starts. With three,
	// gets of 100-byte values cost 13% more.
	itemLines = 4
	// mostPrefetched is how far into a longer item to go: a batch of that much fills the first-level cache.
	mostPrefetched = 1 << 10
	// A look for longer items costs 8% where there are none, and saves 25% where
	// there are. So after one that finds none, this many batches go without.
	shortBatches = 31
	// batchKeys is as many misses as a processor overlaps.
	batchKeys = 32
)

// Prefetch starts loading the buckets and items of keys, so that their cache
// misses overlap. It pays from a few keys up to 32, and skips zero Keys.
func (w *Worker) Prefetch(keys []Key) {
	x, buckets := w.e.index, &w.buckets
	keys = keys[:min(len(keys), batchKeys)]
	for i := range keys {
		if keys[i].name != nil {
			x.GatherBucket(buckets, keys[i].hash)
		}
	}
	buckets.Fetch(1)

	refs, deeper := make([]item.Ref, 0, batchKeys), make([]uint64, 0, batchKeys)
	for i := range keys {
		if keys[i].name == nil {
			continue
		}
		hash := keys[i].hash
		if ref := x.Guess(hash, false); ref != 0 {
			refs = append(refs, ref)
			continue
		}
		// A key that is absent is probably about to be stored.
		x.GatherGhosts(buckets, hash)
		if x.GatherOverflow(buckets, hash) {
			deeper = append(deeper, hash)
		}
	}
	buckets.Fetch(1)
	w.prefetchStarts(refs)

	shallow := len(refs)
	for _, hash := range deeper {
		if ref := x.Guess(hash, true); ref != 0 {
			refs = append(refs, ref)
		}
	}
	w.prefetchStarts(refs[shallow:])

	if w.shortBatches > 0 {
		w.shortBatches--
	} else if len(refs) > 0 && !w.prefetchEnds(refs) {
		w.shortBatches = shortBatches
	}
}

func (w *Worker) prefetchStarts(refs []item.Ref) {
	arena := w.e.slabs.Arena
	for _, ref := range refs {
		mem.Gather(&w.chunks, &arena[ref])
	}
	w.chunks.Fetch(itemLines)
}

// prefetchEnds waits for the items' headers, fetches what prefetchStarts left
// out, and reports whether there was any.
func (w *Worker) prefetchEnds(refs []item.Ref) (found bool) {
	arena := w.e.slabs.Arena
	for _, ref := range refs {
		s, _, _ := arena.At(ref).Peek()
		end := ref + item.Ref(min(s.Size(), mostPrefetched))
		for at := ref&^(mem.Line-1) + itemLines*mem.Line; at < end; at += mem.Line {
			if found = true; w.chunks.Full() {
				w.chunks.Fetch(1)
			}
			mem.Gather(&w.chunks, &arena[at])
		}
	}
	w.chunks.Fetch(1)
	return found
}
