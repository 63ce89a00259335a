// Package evict chooses victims: the items that package policy scores coldest.
// It does nothing to them.
//
// A Selector stands for one set of items. Each goroutine sweeps that set with a
// Hand of its own, and hands share nothing but the selector's atomic words.
package evict

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync/atomic"

	"slabd/engine/internal/expiry"
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

const (
	// A step of a hand ends at so many bytes of victims, or a full batch of them.
	stepBytes = 16 << 10
	// The cutoff is renewed when the hand has seen so many pages and items, or all there are.
	censusPages, censusItems = 16, 256
	// Items that were stored together tend to grow cold together. So after this
	// many in a row that stay, a hand reads only one in skim until it finds a victim.
	warmRun, skim = 40, 8
)

// Cache is what victims are chosen from, and by which policy.
type Cache struct {
	Slabs       *slab.Slabs
	Index       *index.Index
	Policy      *policy.Policy
	MaxItemSize int
}

// Selector is the shared state of the hands that sweep one set of items. They
// take pages in a scattered order, so that any stretch of the way is a fair sample.
type Selector struct {
	Cache
	only     slab.Class
	position atomic.Uint32
	cutoff   atomic.Int64 // the lowest score to evict; none until the first census
}

// NewSelector selects among the items of class only, or of all classes if that is 0.
func NewSelector(c Cache, only slab.Class) *Selector {
	s := &Selector{Cache: c, only: only}
	s.cutoff.Store(math.MaxInt64)
	return s
}

// WouldEvict reports whether such an item would be among the next victims.
func (s *Selector) WouldEvict(age uint32, size int, uses uint8) bool {
	return int64(s.Policy.Score(age, size, uses)) > s.cutoff.Load()
}

// Hand is one goroutine's place in a sweep.
type Hand struct {
	*Selector
	census policy.Census
	rest   slab.Span // what is left of the current page
	// What has passed since the last census.
	visited, pages, items int
	// emptyPages counts pages visited since the last item was seen.
	emptyPages int
}

// NewHand makes a hand.
func (s *Selector) NewHand() *Hand { return &Hand{Selector: s} }

// Choose fills batch with cold or dead items that pass f, and returns about how
// many bytes they have. The batch is empty if a whole round finds no such item.
func (h *Hand) Choose(f victim.Filter, horizon expiry.Horizon, batch *victim.Batch) (bytes int) {
	if h.only == h.Slabs.Classes() {
		f.Need |= item.Chained
	}
	for batch.Reset(); batch.Len() == 0 && h.turn(f.MinChunk); {
		bytes = h.score(f, horizon, batch)
	}
	return bytes
}

// turn brings the hand to chunks that it has not seen. It fails after a whole
// round with no item.
func (h *Hand) turn(minChunk int) bool {
	slabs := h.Slabs
	segments := slabs.Classes()
	// Since the last step, the page may have gone to another class, or gone and come back.
	if now := slabs.Peek(slab.PageOf(h.rest.First)); now.Class != h.rest.Class || now.End < h.rest.End {
		h.rest = slab.Span{}
	}
	for h.rest.First >= h.rest.End {
		var round int
		var p slab.Page
		if h.only != 0 && h.only != segments {
			p, round = slabs.NextPage(h.only), slabs.Usage(h.only).Pages
		} else {
			// Steps of the golden ratio, round a power of two.
			const golden = 0x9e3779b9
			width := bits.Len32(uint32(slabs.End()))
			round = 1 << width
			p = slab.Page(h.position.Add(golden>>(32-width)|1) % uint32(round))
		}
		if h.visited >= round || h.pages >= censusPages && h.items >= censusItems {
			h.cutoff.Store(int64(h.census.Cutoff()))
			h.visited, h.pages, h.items = 0, 0, 0
		}
		h.visited++
		if h.emptyPages++; h.emptyPages > round {
			h.emptyPages = 0
			return false
		}
		if p == 0 || p >= slabs.End() {
			continue
		}
		if span := slabs.Peek(p); span.Class != 0 && span.Class != segments && int(span.Step) >= minChunk {
			h.rest = span
			h.pages++
			for i := range item.Ref(slab.LookAhead) {
				mem.Prefetch(&slabs.Arena[min(span.First+i*span.Step, span.End)])
			}
		}
	}
	return true
}

// score scores chunks of the current page until it has a batch.
func (h *Hand) score(f victim.Filter, horizon expiry.Horizon, batch *victim.Batch) (bytes int) {
	arena, cutoff := h.Slabs.Arena, int(h.cutoff.Load())
	ref, end, step := h.rest.First, h.rest.End, h.rest.Step
	// The run starts anywhere, so that no chunk is always passed over.
	seen, run, stride := 0, rand.IntN(skim), item.Ref(1)
	for ; ref < end && !batch.Full() && bytes < stepBytes; ref += stride * step {
		mem.Prefetch(&arena[h.rest.Ahead(ref, stride)])
		s, expires, chainLen := arena.At(ref).Peek()
		// A header that cannot be is rubbish from a race, and would outweigh the whole census.
		if !f.Passes(s, chainLen) || s.Size() > int(step) || int(chainLen) > h.MaxItemSize {
			continue
		}
		size, age := int(step)+int(chainLen), horizon.Now.Age(s.Tick())
		if int32(age) < 0 && int32(age) > -policy.Turnover {
			continue // used since the horizon was read
		}
		seen++
		if !horizon.Dead(s, expires) {
			score := h.Policy.Score(age, size, s.Uses())
			h.census.Add(score, size*int(stride))
			if score < cutoff {
				if run++; run >= warmRun {
					stride = skim
				}
				continue
			}
		}
		run, stride = 0, 1
		batch.Add(h.Index, ref, s)
		bytes += size
	}
	h.rest.First = ref
	if seen > 0 {
		h.items += seen
		h.emptyPages = 0
	}
	return bytes
}
