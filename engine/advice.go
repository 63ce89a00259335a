package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"slabd/engine/internal/insight"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// HotKey is a key's part in recent requests, or in their bytes.
type HotKey struct {
	Key       string
	Share     float64
	PerSecond float64
}

// HotKeys lists up to n of the keys that are clearly busier than most, or
// returns false if it has seen too little.
func (e *Engine) HotKeys(n int) (byRequests, byBytes []HotKey, ok bool) {
	convert := func(keys []insight.HotKey) (list []HotKey) {
		for _, k := range keys {
			list = append(list, HotKey(k))
		}
		return list
	}
	requests, bytes, ok := e.hot.Top(e.opts.Clock.Elapsed(), n)
	return convert(requests), convert(bytes), ok
}

// MissRatios is the recent miss ratio, and estimates of it with other sizes of memory.
type MissRatios struct {
	Half, Actual, Double, Quadruple float64
}

// MissRatios returns false if the engine has seen too few reads. The estimates
// are of a cache that evicts from memory alone, so it also does with NoEvict or flash.
func (e *Engine) MissRatios() (MissRatios, bool) {
	if e.opts.NoEvict || e.flash.Load() != nil {
		return MissRatios{}, false
	}
	r, ok := e.curve.Ratios()
	return MissRatios{r[0], r[1], r[2], r[3]}, ok
}

// MissRatiosSettled reports whether equal MissRatios mean that size does not
// matter. While a cache fills, and after a restore, they are equal whatever the load.
func (e *Engine) MissRatiosSettled() bool {
	// A load that never fills the cache has shown its peak within a day.
	const wholeCycle = 24 * time.Hour
	return e.curve.TurnedOver() || e.Stats().Uptime >= wholeCycle
}

// Rounding is the share of slab memory that a full cache loses to rounding and
// to part-filled pages, with the present factor and with the best.
type Rounding struct {
	Waste      float64
	BestFactor float64
	BestWaste  float64
}

// sample is what a random few items of the cache look like.
type sample struct {
	heads    [item.MaxSize + 1]int32 // how many chunks need each size
	items    int
	bytes    int
	segments int
}

// sampleItems relies on a scan's order being that of the hashes, and so random.
func (e *Engine) sampleItems(most int, visit func(*Item)) {
	w := e.inspector
	w.Begin()
	defer w.End()
	scan := Scan{NoValues: true}
	for steps := most; most > 0 && steps > 0 && !scan.Done(); steps-- {
		w.Step(&scan, func(it *Item) {
			visit(it)
			most--
		})
	}
}

// Rounding works from a sample of the items held. It returns false if they are
// too few, or take under half of the pages: rounding costs such a cache nothing,
// and its first items say little of those that will fill it.
func (e *Engine) Rounding() (Rounding, bool) {
	const enough, plenty = 100, 16 << 10
	s := new(sample)
	e.sampleItems(plenty, func(it *Item) {
		s.heads[it.state.Size()]++
		s.items++
		chained := int(it.it.Chain(it.state).Len)
		s.bytes += it.state.Size() + chained
		s.segments += (chained + slab.SegmentSize - 1) / slab.SegmentSize
	})
	if s.items < enough {
		return Rounding{}, false
	}
	capacity, _, _ := e.slabs.Pages()
	scale := max(float64(e.items.Load())/float64(s.items), 1)
	filled := s.pages(slab.Sizes(e.opts.Factor, e.opts.MinSize), scale) / float64(capacity)
	if filled < 0.5 {
		return Rounding{}, false
	}
	// Part-filled pages are a fixed cost, so fewer items would favour too coarse a factor.
	scale /= min(filled, 1)
	return compareFactors(e.opts.Factor, func(factor float64) float64 {
		return 1 - scale*float64(s.bytes)/(s.pages(slab.Sizes(factor, e.opts.MinSize), scale)*slab.PageSize)
	}), true
}

// compareFactors picks, of the factors that waste about least, the nearest to
// the present one. A more extreme one would gain nothing, and lose more if the sizes changed.
func compareFactors(present float64, waste func(factor float64) float64) Rounding {
	const aboutEqual = 0.005 // what two samples of one cache differ by
	factors := []float64{present}
	for percent := 101; percent <= 200; percent += 1 + percent/130*4 {
		factors = append(factors, float64(percent)/100)
	}
	slices.SortStableFunc(factors, func(a, b float64) int { return cmp.Compare(math.Abs(a-present), math.Abs(b-present)) })
	wastes := make([]float64, len(factors))
	for i, factor := range factors {
		wastes[i] = waste(factor)
	}
	least := slices.Min(wastes)
	best := slices.IndexFunc(wastes, func(w float64) bool { return w <= least+aboutEqual })
	return Rounding{Waste: wastes[0], BestFactor: factors[best], BestWaste: wastes[best]}
}

// pages is what scale times the sample needs, if each class in use leaves half a page free.
func (s *sample) pages(sizes []int, scale float64) float64 {
	pages := scale * float64(s.segments) * slab.SegmentSize / slab.PageSize
	from := 0
	for _, size := range sizes {
		var n int32
		for _, count := range s.heads[from : size+1] {
			n += count
		}
		if from = size + 1; n > 0 {
			pages += max(scale*float64(n)/float64(slab.PageSize/size)+0.5, 1)
		}
	}
	return pages
}

// Oldest is, for each class from 1, the longest that any item in a sample of
// the cache has gone unused, in seconds.
func (e *Engine) Oldest() []int64 {
	const plenty = 4 << 10
	idle := make([]int64, e.slabs.Classes())
	e.sampleItems(plenty, func(it *Item) { idle[it.Class()-1] = max(idle[it.Class()-1], it.Idle()) })
	return idle
}
