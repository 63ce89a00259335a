package engine

import (
	"slices"
	"time"

	"slabd/engine/internal/slab"
)

// Counter names one of Counters.
type Counter uint8

// The counters. Items and Bytes are what is held now; the others count events.
const (
	Items Counter = iota
	Bytes         // of headers, keys and values

	GetHits
	GetMisses
	TouchHits
	TouchMisses
	Sets   // stores tried, of any mode
	Stored // items stored
	StoresTooLarge
	StoresNoMemory
	CASHits
	CASMisses
	CASMismatches
	DeleteHits
	DeleteMisses
	PrefixDeleted
	IncrHits
	IncrMisses
	DecrHits
	DecrMisses
	Flushes

	Evicted
	EvictedExpiring  // evicted, and had a lifetime
	EvictedUnfetched // evicted, and never read
	OutOfMemory      // no chunk was to be had

	// Each dead item that is removed is Expired or Flushed, and one of the next four.
	Expired
	Flushed
	FoundExpired          // by a request for its key
	FoundFlushed          // likewise
	Reclaimed             // by a request that needed memory
	ReclaimedInBackground // by the maintainer
	DeadUnfetched
	Swept // headers read in search of dead items

	PagesMoved
	Rescued // items moved out of a page
	SegmentsRescued

	counters
)

// Counters holds a value for each Counter.
type Counters [counters]int64

type lastEviction struct {
	when time.Duration
	tick uint32 // of the victim's last use
}

// Stats is what an engine holds and has done.
type Stats struct {
	Counters
	// Classes is in ascending order of size; the first is class 1, and the last holds segments.
	Classes []ClassStats

	Uptime time.Duration
	// Used is the memory taken from the system, out of Options.Memory.
	Used int
	// IndexBytes is the part of Used that is index and eviction state.
	IndexBytes  int
	Buckets     int
	Rehashing   bool
	PageSize    int
	PooledPages int
	MovingPages int

	Compression CompressionStats
}

// ClassStats is the share of one slab class. An item with a tail is counted
// under the last class, though its head is a used chunk of another.
type ClassStats struct {
	Counters
	ChunkSize, ChunksPerPage int
	Pages                    int
	UsedChunks, FreeChunks   int
	// EvictedIdle is the seconds that the latest victim had gone unused.
	EvictedIdle int64
}

func (e *Engine) eachWorker(visit func(*Worker)) {
	e.mu.Lock()
	workers := slices.Clone(e.workers)
	e.mu.Unlock()
	for _, w := range workers {
		w.batch.Lock()
		visit(w)
		w.batch.Unlock()
	}
}

// Stats sums the workers' counters.
func (e *Engine) Stats() Stats {
	byClass := make([]ClassStats, e.slabs.Classes()+1)
	latest := make([]lastEviction, len(byClass))
	s := Stats{Classes: byClass[1:], Uptime: e.opts.Clock.Elapsed(), PageSize: slab.PageSize}
	e.eachWorker(func(w *Worker) {
		for c := range byClass {
			for i, n := range &w.counters[c] {
				byClass[c].Counters[i] += n
				s.Counters[i] += n
			}
			if w.counters[c][Evicted] > 0 && w.evicted[c].when >= latest[c].when {
				latest[c] = w.evicted[c]
			}
		}
	})
	for c := slab.Class(1); c <= e.slabs.Classes(); c++ {
		cs, u := &byClass[c], e.slabs.Usage(c)
		cs.ChunkSize, cs.ChunksPerPage = e.slabs.ChunkSize(c), u.PerPage
		cs.Pages, cs.UsedChunks, cs.FreeChunks = u.Pages, u.Used, u.Free
		// Workers are read in turn, so one may show a removal whose store another did not yet.
		cs.Counters[Items], cs.Counters[Bytes] = max(cs.Counters[Items], 0), max(cs.Counters[Bytes], 0)
		if cs.Counters[Evicted] > 0 {
			cs.EvictedIdle = max(int64(latest[c].when/time.Second)-e.timeline.Second(latest[c].tick), 0)
		}
	}
	s.Counters[Items], s.Counters[Bytes] = max(s.Counters[Items], 0), max(s.Counters[Bytes], 0)

	s.Compression = e.compressionStats()
	_, resident, pooled := e.slabs.Pages()
	s.IndexBytes, s.Buckets, s.Rehashing = e.indexBytes(), e.index.Buckets(), e.rehashing.Load()
	s.Used = resident*pageCost + s.IndexBytes + e.slabs.DescriptorBytes() + s.Compression.DictionaryBytes + e.flashMemory()
	s.PooledPages, s.MovingPages = pooled, int(e.moving.Load())
	return s
}

// ResetStats zeroes the counters of events.
func (e *Engine) ResetStats() {
	e.resetFlashStats()
	e.withCompressor(func(c *compressor) { c.stats = CompressionStats{} })
	e.eachWorker(func(w *Worker) {
		for c := range w.counters {
			clear(w.counters[c][Bytes+1:])
		}
	})
}

// Held is the memory that open Uploads and Tails keep beyond what items have.
func (e *Engine) Held() int { return e.slabs.Loose() }

// Sizes are counted in steps of 32 bytes up to 1 MiB, and in coarser ones above.
const (
	fineStep, coarseStep = 32, 64 << 10
	fineBins             = 1 << 20 / fineStep
)

func sizeBin(size int) int {
	if size <= fineBins*fineStep {
		return (size + fineStep - 1) / fineStep
	}
	return fineBins + (size-fineBins*fineStep+coarseStep-1)/coarseStep
}

// Sizes tells, in ascending order, how many items there are of up to each size.
// It tells nothing without Options.TrackSizes.
func (e *Engine) Sizes(visit func(size int, count int64)) {
	for bin := range e.sizes {
		if n := e.sizes[bin].Load(); n != 0 {
			visit(min(bin, fineBins)*fineStep+max(bin-fineBins, 0)*coarseStep, n)
		}
	}
}
