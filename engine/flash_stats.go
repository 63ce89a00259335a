package engine

import (
	"slabd/engine/internal/flash"
	"slabd/engine/internal/slab"
)

// The counters of a flashTier, which FlashStats describes.
const (
	flashGets = iota
	flashQueued
	flashAborted
	flashNoMemory
	flashMisses
	flashRecached
	flashBypassed

	flashCounters
)

// FlashStats is what the flash tier holds and has done. Bytes are those of
// records, which have a header and the key beside the value.
type FlashStats struct {
	Settings              FlashSettings
	PageSize, WriteBuffer int

	Gets     int64 // operations that needed a value from flash
	Waited   int64 // reads that went through the queue, mostly since no cache had the value
	Aborted  int64 // reads that were asked for and then not wanted
	NoMemory int64 // reads that found no memory for their value
	Misses   int64 // values that were wanted, and could not be read or had lately been evicted from the files
	Recached int64 // values brought back to memory
	Bypassed int64 // values that were evicted though they might have gone to flash
	// Pressure is the share of memory in chunks too small for a value that flash takes. They are mostly keys.
	Pressure float64
	Queued   int // reads that wait or are under way

	Limit, Items, Bytes int64
	Fragmented          int64 // dead bytes in pages that are in use
	FreePages           int
	UsedPages           int

	PagesOpened, PagesReclaimed, PagesEvicted int64
	ItemsWritten, BytesWritten                int64
	ItemsRead, BytesRead                      int64
	ItemsEvicted, BytesEvicted                int64
	// What became of the other live values in reclaimed pages: rewritten, lost on the way, or dropped as unread.
	Rescued, RescuesLost, Skipped         int64
	BadChecksums, ReadErrors, WriteErrors int64
}

// FlashStats reads the counters, and reports whether the tier is on. It waits for no batch and no disk.
func (e *Engine) FlashStats() (stats FlashStats, on bool) {
	t := e.flash.Load()
	if t == nil {
		return FlashStats{}, false
	}
	s := t.log.Stats()
	c, queued := &s.Counts, 0
	for _, q := range t.disks {
		queued += len(q.reads) + int(q.busy.Load())
	}
	capacity, _, _ := e.slabs.Pages()
	small := 0
	for class := slab.Class(1); e.slabs.ChunkSize(class) < t.minChunk(); class++ {
		small += e.slabs.Usage(class).Pages
	}
	return FlashStats{
		Settings: *t.settings.Load(), PageSize: t.log.PageSize(), WriteBuffer: t.opts.WriteBuffer,
		Gets: t.counts[flashGets].Load(), Aborted: t.counts[flashAborted].Load(), NoMemory: t.counts[flashNoMemory].Load(),
		Misses: t.counts[flashMisses].Load(), Recached: t.counts[flashRecached].Load(), Bypassed: t.counts[flashBypassed].Load(),
		Waited: t.counts[flashQueued].Load(), Queued: queued, Pressure: float64(small) / float64(max(capacity, 1)),
		Limit: s.Limit, Items: s.Records, Bytes: s.Live, Fragmented: s.Fragmented, FreePages: s.FreePages, UsedPages: s.UsedPages,
		PagesOpened: c[flash.PagesOpened], PagesReclaimed: c[flash.PagesReclaimed], PagesEvicted: c[flash.PagesEvicted],
		ItemsWritten: c[flash.RecordsWritten], BytesWritten: c[flash.BytesWritten],
		ItemsRead: c[flash.RecordsRead], BytesRead: c[flash.BytesRead],
		ItemsEvicted: c[flash.RecordsEvicted], BytesEvicted: c[flash.BytesEvicted],
		Rescued: c[flash.RecordsRescued], RescuesLost: c[flash.RescuesLost], Skipped: c[flash.RecordsSkipped],
		BadChecksums: c[flash.BadChecksums], ReadErrors: c[flash.ReadErrors], WriteErrors: c[flash.WriteErrors],
	}, true
}

// FlashPages tells the version and the live bytes of each page. Both are 0 for a free one.
func (e *Engine) FlashPages(visit func(version uint64, bytes int64)) {
	if t := e.flash.Load(); t != nil {
		for _, p := range t.log.Pages() {
			visit(p.Generation, p.Live)
		}
	}
}

// resetFlashStats zeroes what is counted of requests. As in memcached, the files' own counters go on.
func (e *Engine) resetFlashStats() {
	if t := e.flash.Load(); t != nil {
		for i := range t.counts {
			t.counts[i].Store(0)
		}
	}
}
