package engine

import (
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

// HotKeys lists up to n of the busiest keys, or returns false if it has seen too little.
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

// MissRatios returns false if the engine has seen too few reads.
func (e *Engine) MissRatios() (MissRatios, bool) {
	r, ok := e.curve.Ratios()
	return MissRatios{r[0], r[1], r[2], r[3]}, ok
}

// Rounding is the share of slab memory that is lost to rounding and to
// part-filled pages, with the present factor and with the one that loses least.
type Rounding struct {
	Waste      float64
	BestFactor float64
	BestWaste  float64
}

// sample is what a random few items of the cache look like.
type sample struct {
	heads      [item.MaxSize + 1]int32 // how many chunks need each size
	items      int
	bytes      int
	segments   int
	population int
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

// Rounding works from a sample of the items held, and returns false if they are too few.
func (e *Engine) Rounding() (Rounding, bool) {
	const enough, plenty = 100, 16 << 10
	s := &sample{population: int(e.items.Load())}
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
	waste := s.waste(slab.Sizes(e.opts.Factor, e.opts.MinSize))
	r := Rounding{Waste: waste, BestFactor: e.opts.Factor, BestWaste: waste}
	for percent := 101; percent <= 200; percent += 1 + percent/130*4 {
		factor := float64(percent) / 100
		if waste := s.waste(slab.Sizes(factor, e.opts.MinSize)); waste < r.BestWaste {
			r.BestFactor, r.BestWaste = factor, waste
		}
	}
	return r, true
}

// waste reckons that each class in use leaves half a page free.
func (s *sample) waste(sizes []int) float64 {
	scale := max(float64(s.population)/float64(s.items), 1)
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
	return 1 - scale*float64(s.bytes)/(pages*slab.PageSize)
}

// Oldest is, for each class from 1, the longest that any item in a sample of
// the cache has gone unused, in seconds.
func (e *Engine) Oldest() []int64 {
	const plenty = 4 << 10
	idle := make([]int64, e.slabs.Classes())
	e.sampleItems(plenty, func(it *Item) { idle[it.Class()-1] = max(idle[it.Class()-1], it.Idle()) })
	return idle
}
