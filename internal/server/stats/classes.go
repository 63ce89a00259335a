package stats

import (
	"strconv"

	"slabd/engine"
)

var slabCounters = []counter{
	is("get_hits", engine.GetHits),
	is("cmd_set", engine.Sets),
	is("delete_hits", engine.DeleteHits),
	is("incr_hits", engine.IncrHits),
	is("decr_hits", engine.DecrHits),
	is("cas_hits", engine.CASHits),
	is("cas_badval", engine.CASMismatches),
	is("touch_hits", engine.TouchHits),
}

var itemCounters = []counter{
	is("number", engine.Items),
	is("mem_requested", engine.Bytes),
	is("evicted", engine.Evicted),
	is("evicted_nonzero", engine.EvictedExpiring),
	is("evicted_unfetched", engine.EvictedUnfetched),
	is("outofmemory", engine.OutOfMemory),
	is("reclaimed", engine.Reclaimed),
	is("expired_unfetched", engine.DeadUnfetched),
	is("crawler_reclaimed", engine.ReclaimedInBackground),
}

// A class that has counted something stays listed when its last page has gone,
// so that sums over classes never go down.
func listed(c *engine.ClassStats) bool { return c.Pages > 0 || c.Counters != engine.Counters{} }

// numbered sums the classes that share a number. The first is number 1. Each has
// the chunk size of its largest class.
func (s *Source) numbered(classes []engine.ClassStats) []engine.ClassStats {
	sums := make([]engine.ClassStats, s.Engine.ClassNumber(len(classes)))
	for i := range classes {
		c, sum := &classes[i], &sums[s.Engine.ClassNumber(i+1)-1]
		for counter, n := range &c.Counters {
			sum.Counters[counter] += n
		}
		sum.ChunkSize, sum.ChunksPerPage = c.ChunkSize, c.ChunksPerPage
		sum.Pages += c.Pages
		sum.UsedChunks += c.UsedChunks
		sum.FreeChunks += c.FreeChunks
		sum.EvictedIdle = max(sum.EvictedIdle, c.EvictedIdle)
	}
	return sums
}

func (s *Source) slabs(l lines) {
	e := s.Engine.Stats()
	classes, active, pages := s.numbered(e.Classes), 0, 0
	for i := range classes {
		c := &classes[i]
		if !listed(c) {
			continue
		}
		active++
		pages += c.Pages
		l := l.under("", i+1)
		l.number("chunk_size", c.ChunkSize)
		l.number("chunks_per_page", c.ChunksPerPage)
		l.number("total_pages", c.Pages)
		l.number("total_chunks", c.UsedChunks+c.FreeChunks)
		l.number("used_chunks", c.UsedChunks)
		l.number("free_chunks", c.FreeChunks)
		l.absent("free_chunks_end")
		l.counters(slabCounters, &c.Counters)
	}
	l.number("active_slabs", active)
	l.number("total_malloced", (pages+e.PooledPages)*e.PageSize)
}

func (s *Source) items(l lines) {
	classes := s.numbered(s.Engine.Stats().Classes)
	oldest := make([]int64, len(classes))
	for i, idle := range s.Engine.Oldest() {
		at := s.Engine.ClassNumber(i+1) - 1
		oldest[at] = max(oldest[at], idle)
	}
	for i := range classes {
		c := &classes[i]
		if n := &c.Counters; n[engine.Items]|n[engine.Evicted]|n[engine.OutOfMemory]|n[engine.Reclaimed]|n[engine.ReclaimedInBackground]|n[engine.DeadUnfetched] == 0 {
			continue
		}
		l := l.under("items:", i+1)
		l.counters(itemCounters, &c.Counters)
		l.count("age", oldest[i])
		l.count("evicted_time", c.EvictedIdle)
		l.absent("number_hot", "number_warm", "number_cold", "number_temp", "age_hot", "age_warm",
			"tailrepairs", "evicted_active", "crawler_items_checked", "lrutail_reflocked",
			"moves_to_cold", "moves_to_warm", "moves_within_lru", "direct_reclaims",
			"hits_to_hot", "hits_to_warm", "hits_to_cold", "hits_to_temp")
	}
}

func (s *Source) sizes(l lines) {
	if !s.Config.TrackSizes {
		l.text("sizes_status", "disabled")
	}
	s.Engine.Sizes(func(size int, count int64) { l.count(strconv.Itoa(size), count) })
}
