package engine

import (
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

const (
	// mostPrefetched is how far into an item to go: a batch of that much fills the first-level cache.
	mostPrefetched = 1 << 10
	// batchKeys is as many misses as a processor overlaps.
	batchKeys = 32
)

// Prefetch loads the buckets and items of keys, so that their cache misses
// overlap. It pays from a few keys up to 32, and skips zero Keys.
func (w *Worker) Prefetch(keys []Key) {
	x, lines := w.e.index, &w.lines
	keys = keys[:min(len(keys), batchKeys)]
	for i := range keys {
		if keys[i].name != nil {
			x.GatherBucket(lines, keys[i].hash)
		}
	}
	lines.Load()

	refs, deeper := make([]item.Ref, 0, batchKeys), make([]uint64, 0, batchKeys)
	for i := range keys {
		if keys[i].name == nil {
			continue
		}
		hash := keys[i].hash
		if ref := x.Guess(hash, false); ref != 0 {
			refs = append(refs, w.gatherStart(ref))
			continue
		}
		// A key that is absent is probably about to be stored.
		x.GatherGhosts(lines, hash)
		if x.GatherOverflow(lines, hash) {
			deeper = append(deeper, hash)
		}
	}
	lines.Load()

	// The few items in overflow buckets are a step behind.
	shallow := len(refs)
	for _, hash := range deeper {
		if ref := x.Guess(hash, true); ref != 0 {
			refs = append(refs, w.gatherStart(ref))
		}
	}
	w.loadEnds(refs[:shallow])
	w.loadEnds(refs[shallow:])
}

// gatherStart asks for the two lines that have an item's header, and a usual key.
func (w *Worker) gatherStart(ref item.Ref) item.Ref {
	it := w.e.slabs.Arena.At(ref)
	mem.Gather(&w.lines, &it[0])
	mem.Gather(&w.lines, &it[mem.Line])
	return ref
}

// loadEnds loads what gatherStart left out.
func (w *Worker) loadEnds(refs []item.Ref) {
	arena := w.e.slabs.Arena
	for _, ref := range refs {
		s, _, _ := arena.At(ref).Peek()
		if from, end := ref&^(mem.Line-1)+2*mem.Line, ref+item.Ref(min(s.Size(), mostPrefetched)); from < end {
			mem.GatherSpan(&w.lines, arena[from:end])
		}
	}
	w.lines.Load()
}
