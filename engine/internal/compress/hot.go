package compress

import "sync/atomic"

const (
	// sampleBytes is how much a worker decodes for each read that it reports, so
	// that few reads write to shared memory.
	sampleBytes = 8 << 10
	// hotRun is how many reports in a row make an item hot, each within a step's
	// worth of reported bytes of the last. Reads spread evenly over a whole cache
	// pass that less than once in a million reports.
	hotRun = 4
	// hotSlots is about the items in a step of a small cache. In a larger one,
	// items push each other out sooner, which only makes the test stricter.
	hotSlots = 1 << 10
	// clockShift makes the clock count in units of 64 bytes.
	clockShift = 6
)

// HotReads finds the compressed items that take a large share of all decoding.
// Those become plain and stop being reported, which uncovers the next, until
// what is left is spread too thinly to be worth memory.
//
// It takes no lock. Racing reports lose a count, which delays an item.
type HotReads struct {
	clock atomic.Uint64 // bytes reported
	//	63     34  33 32  31    0
	//	|  tag  |  run  | clock |
	slots [hotSlots]atomic.Uint64
}

// Sampler is one worker's choice of reads to report.
type Sampler struct {
	left int
	seed uint64
}

// Due counts a read of size bytes, and reports whether to report it.
func (s *Sampler) Due(size int) bool {
	if s.left -= size; s.left >= 0 {
		return false
	}
	// An even stride would keep meeting the same keys of a loop.
	s.seed = s.seed*6364136223846793005 + 1442695040888963407
	s.left = int(s.seed>>33) % (2 * sampleBytes)
	return true
}

// Report tells of a read of size bytes in a cache of memory bytes, and returns
// whether the item is hot.
func (h *HotReads) Report(hash uint64, size, memory int) bool {
	now := uint32(h.clock.Add(uint64(size)) >> clockShift)
	slot := &h.slots[hash%hotSlots]
	old, tag, run := slot.Load(), hash>>34, uint64(0)
	if old>>34 == tag && int(now-uint32(old))<<clockShift <= memory/StepsPerTurnover+size {
		run = old>>32&3 + 1
	}
	if run == hotRun-1 {
		slot.Store(0)
		return true
	}
	slot.Store(tag<<34 | run<<32 | uint64(now))
	return false
}
