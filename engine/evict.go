package engine

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
)

const (
	// A step of a hand ends at so many bytes of victims, or a full batch of them.
	stepBytes = 16 << 10
	// The cutoff is renewed when the hand has seen so many pages and items, or all there are.
	censusPages, censusItems = 16, 256
	// lookAhead is how many chunks before its turn a header is prefetched.
	lookAhead = 12
	// Items that were stored together tend to grow cold together. So after this
	// many in a row that stay, a hand reads only one in skim until it finds a victim.
	warmRun, skim = 40, 8
)

// hand goes round the pages and picks what to evict. It takes them in a
// scattered order, so that any stretch of its way is a fair sample of the cache.
type hand struct {
	// only confines the hand to one class, for when pages are not to move.
	only   slab.Class
	cutoff atomic.Int64 // the lowest score to evict; none until the first census

	mu       sync.Mutex
	census   policy.Census
	position uint32
	rest     slab.Span // what is left of the current page
	// What has passed since the last census.
	visited, pages, items int
	// barren counts pages visited since the last item was seen.
	barren int
}

func (e *Engine) hand(only slab.Class) *hand {
	if e.hands[only].Load() == nil {
		h := &hand{only: only}
		h.cutoff.Store(math.MaxInt64)
		e.hands[only].CompareAndSwap(nil, h)
	}
	return e.hands[only].Load()
}

func (h *hand) wouldEvict(score int) bool { return int64(score) > h.cutoff.Load() }

// evict removes a batch of cold or dead items, and returns about how many bytes
// they had. It returns false if the hand can find no item at all.
func (w *Worker) evict(h *hand) (bytes int, found bool) {
	var batch victims
	h.mu.Lock()
	for batch.n == 0 && h.turn(w.e.slabs) {
		bytes = w.choose(h, &batch)
	}
	h.mu.Unlock()
	w.reap(&batch, false)
	return bytes, batch.n > 0
}

// turn brings the hand to chunks that it has not seen. It fails after a whole
// round with no item.
func (h *hand) turn(slabs *slab.Slabs) bool {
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
			h.position += golden>>(32-width) | 1
			p = slab.Page(h.position % uint32(round))
		}
		if h.visited >= round || h.pages >= censusPages && h.items >= censusItems {
			h.cutoff.Store(int64(h.census.Cutoff()))
			h.visited, h.pages, h.items = 0, 0, 0
		}
		h.visited++
		if h.barren++; h.barren > round {
			h.barren = 0
			return false
		}
		if p == 0 || p >= slabs.End() {
			continue
		}
		if span := slabs.Peek(p); span.Class != 0 && span.Class != segments {
			h.rest = span
			h.pages++
			for i := range item.Ref(lookAhead) {
				mem.Prefetch(&slabs.Arena[min(span.First+i*span.Step, span.End)])
			}
		}
	}
	return true
}

// choose scores chunks of the current page until it has a batch.
func (w *Worker) choose(h *hand, batch *victims) (bytes int) {
	arena, scorer := w.e.slabs.Arena, w.e.policy
	now, cutoff := w.e.timeline.Now(), int(h.cutoff.Load())
	need := item.Live
	if h.only == w.e.slabs.Classes() {
		need |= item.Chained
	}
	ref, end, step := h.rest.First, h.rest.End, h.rest.Step
	// The run starts anywhere, so that no chunk is always passed over.
	seen, run, stride := 0, rand.IntN(skim), item.Ref(1)
	for ; ref < end && !batch.full() && bytes < stepBytes; ref += stride * step {
		mem.Prefetch(&arena[min(ref+lookAhead*stride*step, end)])
		s, expiry, chainLen := arena.At(ref).Peek()
		// A header that cannot be is rubbish from a race, and would outweigh the whole census.
		if s&need != need || s.Size() > int(step) || int(chainLen) > w.e.opts.MaxItemSize {
			continue
		}
		seen++
		size, age := int(step)+int(chainLen), now.Age(s.Tick())
		if int32(age) < 0 && int32(age) > -policy.Turnover {
			continue // used since now was read
		}
		if !w.dead(s, expiry, now) {
			score := scorer.Score(age, size, s.Uses())
			h.census.Add(score, size*int(stride))
			if score < cutoff {
				if run++; run >= warmRun {
					stride = skim
				}
				continue
			}
		}
		run, stride = 0, 1
		w.condemn(batch, ref, s)
		bytes += size
	}
	h.rest.First = ref
	if seen > 0 {
		h.items += seen
		h.barren = 0
	}
	return bytes
}
