package engine

import (
	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

const (
	// The stage keeps this much memory free, so that stores ride out a slow
	// moment of the disk: at most 1/8 of memory, and 1/4 s at a disk's speed.
	flashHeadroomShare, mostFlashHeadroom = 8, 128 << 20
	// Values keep this share of memory however many keys there are. It is a new
	// value's stay, in which most of those that are read at all are first read.
	keptValuesShare = 64
	// The heads of chained values lie in all classes, so finding them means reading
	// the headers of all the keys. That pays only while they have this share of memory.
	keptChainsShare = 8
	// surveyEvery is how often Headroom is asked between two surveys of the classes.
	surveyEvery = 16
	// With only hot or small items to be found, the stage rests while this share of memory is stored.
	fruitlessBatches, restTicks = 8, policy.Turnover / 64
)

// flashStage is the victim.Stage that frees memory by moving values to flash.
// It takes values that have not been read well before eviction would. Those
// that are being read it leaves until they are nearly as cold as the next
// victims of eviction, so they may take the place of the oldest keys.
type flashStage struct {
	spiller
	hand        *evict.Hand
	untilSurvey int
	surplus     int // bytes that it may move
	minChunk    int // of the classes in which they are to be found
	// After fruitlessBatches in a row it rests, until the tick restUntil.
	fruitless int
	restUntil uint32
}

func (e *Engine) newFlashStage(w *Worker) *flashStage {
	return &flashStage{spiller: spiller{w: w}, hand: e.newSelector(0).NewHand()}
}

// flashHeadroom is the most memory that the stage keeps free.
func (e *Engine) flashHeadroom() int {
	if e.flash.Load() == nil {
		return 0
	}
	return min(int(e.memory.Load())/flashHeadroomShare, mostFlashHeadroom) + e.readReserve()*slab.PageSize
}

func (s *flashStage) Headroom() int {
	e := s.w.e
	want := e.flashHeadroom()
	if want == 0 {
		return 0
	}
	free := e.slabs.Available() * slab.PageSize
	if free >= want {
		return want
	}
	// To ask for more than it can free would have each store wake the evictor in vain.
	if s.fruitless >= fruitlessBatches {
		if rest := s.restUntil - e.timeline.Now().Tick(); rest > 0 && rest <= restTicks {
			return free
		}
		s.fruitless = 0
	}
	if !s.hasSurplus() {
		return free
	}
	return min(want, free+s.surplus)
}

func (s *flashStage) hasSurplus() bool {
	if s.untilSurvey--; s.untilSurvey < 0 {
		s.survey(s.w.e.flash.Load(), int(s.w.e.memory.Load()))
	}
	return s.surplus > 0
}

// survey measures how much memory the values that flash takes have beyond their share.
func (s *flashStage) survey(t *flashTier, memory int) {
	slabs := s.w.e.slabs
	s.untilSurvey, s.minChunk = surveyEvery, t.minChunk()
	if s.w.e.compressedItems.Load() > 0 {
		// A value that is worth the trip may have shrunk this far. Most keys have smaller chunks still.
		s.minChunk /= 4
	}
	used := func(c slab.Class) int { return slabs.Usage(c).Used * slabs.ChunkSize(c) }
	s.surplus = -memory / keptValuesShare
	for c := slabs.Classes() - 1; c > 0 && slabs.ChunkSize(c) >= s.minChunk; c-- {
		s.surplus += used(c)
	}
	// Most chained values have a head that is large enough too.
	chains := used(slabs.Classes())
	if s.surplus += chains; chains > memory/keptChainsShare {
		s.minChunk = 0
	}
}

// minChunk is the size of the smallest chunk that holds a whole value which the tier takes.
func (t *flashTier) minChunk() int {
	return min(t.filter().MinSize, item.MaxSize)
}

func (s *flashStage) Ready() (victim.Filter, bool) {
	t := s.w.e.flash.Load()
	if t == nil || !t.writer.Ready() {
		return victim.Filter{}, false
	}
	filter := t.filter()
	filter.MinChunk = s.minChunk
	return filter, true
}

func (s *flashStage) Choose(f victim.Filter, h expiry.Horizon, batch *victim.Batch) (bytes int) {
	if bytes = s.hand.Choose(f, h, batch); batch.Len() == 0 {
		s.fruitless, s.restUntil = fruitlessBatches, h.Now.Tick()+restTicks
	}
	return bytes
}

func (s *flashStage) Take(batch *victim.Batch) bool {
	e := s.w.e
	now := e.timeline.Now()
	// With this much of memory in values, the coldest of them are not worth a key's place.
	plenty := s.surplus > int(e.memory.Load())/2 || e.opts.NoEvict
	s.w.prefetchVictims(batch)
	moved := s.spillAll(batch, func(v victim.Victim, size int) bool {
		age := now.Age(v.Seen.Tick())
		return plenty || !v.Seen.Has(item.Fetched) || age >= policy.Turnover || e.selector(0).WouldEvict(2*age, size, v.Seen.Uses())
	})
	if s.fruitless, s.restUntil = s.fruitless+1, now.Tick()+restTicks; moved {
		s.fruitless = 0
	}
	return s.fruitless < fruitlessBatches
}

// spillAll moves the values of the victims that are cold, and reports whether there were any.
func (s *flashStage) spillAll(batch *victim.Batch, cold func(v victim.Victim, size int) bool) (some bool) {
	w := s.w
	t := w.e.flash.Load()
	if t == nil {
		return false
	}
	filter := t.filter()
	for _, v := range batch.List() {
		_, _, chainLen := w.e.slabs.Arena.At(v.Ref).Peek()
		if size := v.Seen.Size() + int(chainLen); filter.Passes(v.Seen, chainLen) && t.writer.Ready() && (cold == nil || cold(v, size)) {
			if moved, _ := s.spill(t, v); moved {
				s.surplus, some = s.surplus-size, true
			}
		}
	}
	return some
}

// noteBypassed counts an evicted value that flash would have taken, had it kept up.
func (w *Worker) noteBypassed(t *flashTier, it *item.Item) {
	if t.takes(w.show(it)) {
		t.counts[flashBypassed].Add(1)
	}
}

// spillFor has the sizer move values until so many pages are free, or it can
// move no more. So a limit that is lowered costs no item that flash has room for.
func (e *Engine) spillFor(pages int) {
	t := e.flash.Load()
	if t == nil {
		return
	}
	s, batch := t.shrinking, &t.shrinking.w.victims
	s.w.Begin()
	defer s.w.End()
	for s.fruitless, s.untilSurvey = 0, 0; e.slabs.Available() < pages && s.hasSurplus(); {
		filter, ready := s.Ready()
		if !ready || s.Choose(filter, s.w.horizon(), batch) == 0 || !s.Take(batch) {
			return
		}
	}
}

// sparesKeys reports whether an eviction that flash has not forestalled is to
// pass over the items that are there. They are the oldest of all, but it takes
// twenty and more of them to free what one value does. Once they have half
// of memory they must compete like any other.
func (t *flashTier) sparesKeys(memory int64) bool {
	const keyCost = 64 // a usual chunk and entry in the index
	return t.log.Records()*keyCost < memory/2
}

// flashBehind reports whether the evictor is to leave eviction to the stores, which spare keys.
func (e *Engine) flashBehind() bool {
	t := e.flash.Load()
	return t != nil && !t.writer.Ready() && t.sparesKeys(e.memory.Load())
}

// evictForStore is evict, for a worker that needs memory now.
func (w *Worker) evictForStore(only slab.Class) (bytes int, found bool) {
	if t := w.e.flash.Load(); t != nil && t.sparesKeys(w.e.memory.Load()) {
		if w.flash.hand == nil {
			w.flash.hand = t.inMemory.NewHand()
		}
		if bytes = w.flash.hand.Choose(victim.Filter{Refuse: item.OnFlash}, w.horizon(), &w.victims); w.victims.Len() > 0 {
			w.drop(&w.victims)
			return bytes, true
		}
	}
	return w.evict(only)
}
