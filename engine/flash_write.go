package engine

import (
	"time"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
	"slabd/internal/yield"
)

// minFlashValue is the shortest value that takes more memory than its location.
const minFlashValue = flash.MaxLocation + 1

// takes reports whether the value of an item may go to flash.
func (t *flashTier) takes(v *Item) bool {
	return !v.OnFlash() && v.Size() >= minFlashValue && itemOverhead+len(v.Key())+v.Size() >= t.settings.Load().ItemSize
}

// filter passes the headers of all items that the tier takes, and of a few others.
func (t *flashTier) filter() victim.Filter {
	return victim.Filter{Refuse: item.OnFlash, MinValue: minFlashValue, MinSize: t.settings.Load().ItemSize - itemOverhead + item.HeaderSize}
}

// spiller moves values to flash.
type spiller struct {
	w        *Worker
	location [flash.MaxLocation]byte
}

// spill moves a victim's value to flash, if the tier takes it and it is unused
// since it was chosen. It is called in a batch, which it leaves while it may wait for the disk.
func (s *spiller) spill(t *flashTier, v victim.Victim) (moved bool, err error) {
	w, c := s.w, &s.w.original
	if !s.copyVictim(t, v) {
		return false, nil
	}
	defer c.close()
	head, rest := c.inline, c.tail
	if c.state.Has(item.Compressed) {
		defer w.e.dictionaries.Release(compress.IDOf(c.inline))
		size := compress.SizeOf(c.inline)
		buffer := w.e.buffers.Get(size + len(c.inline) + rest.Len())
		defer buffer.Return()
		head = w.e.decode(buffer.Bytes[:size], gather(buffer.Bytes[size:], c.inline, &rest))
	}
	size := len(head) + rest.Len()
	w.End()
	defer w.Begin()

	// These copies of the tail need no Close of their own.
	sum := flash.Sum(0, head)
	for tail := rest; tail.Len() > 0; {
		sum = flash.Sum(sum, tail.Next(tail.Len()))
	}
	if err := t.writer.Begin(c.key, size, sum); err != nil {
		return false, err
	}
	t.writer.Write(head)
	for tail := rest; tail.Len() > 0; {
		t.writer.Write(tail.Next(tail.Len()))
	}
	return t.writer.End(func(loc flash.Location) bool {
		w.Begin()
		defer w.End()
		return w.reform(c, item.OnFlash, &payload{inline: loc.Append(s.location[:0])}) == OK
	})
}

// copyVictim fills Worker.original. If that is compressed, its dictionary is held.
func (s *spiller) copyVictim(t *flashTier, v victim.Victim) bool {
	w := s.w
	now := w.lock(v.Hash)
	defer w.unlock(v.Hash)
	en := w.findVictim(v)
	if en.it == nil || en.it.State() != v.Seen || w.dead(v.Seen, en.it.Expiry(), now) || !t.takes(w.show(en.it)) {
		return false
	}
	if !w.copyCompressed(v.Hash, en, 0) {
		w.copyLocked(&w.original, v.Hash, en.it)
	}
	return true
}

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

func (e *Engine) newFlashStage() *flashStage {
	return &flashStage{spiller: spiller{w: e.evictor.worker}, hand: e.newSelector(0).NewHand()}
}

// flashHeadroom is the most memory that the stage keeps free.
func (e *Engine) flashHeadroom() int {
	if e.flash.Load() == nil {
		return 0
	}
	return min(int(e.memory.Load())/flashHeadroomShare, mostFlashHeadroom)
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
	if s.untilSurvey--; s.untilSurvey < 0 {
		s.survey(e.flash.Load(), int(e.memory.Load()))
	}
	return min(want, free+max(s.surplus, 0))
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
	s.w.prefetchVictims(batch)
	moved := s.spillAll(batch, func(v victim.Victim, size int) bool {
		age := now.Age(v.Seen.Tick())
		return !v.Seen.Has(item.Fetched) || age >= policy.Turnover || e.selector(0).WouldEvict(2*age, size, v.Seen.Uses())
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

// idleSweep moves values to flash once they have been idle for FlashSettings.ItemAge.
type idleSweep struct {
	spiller
}

func (s *idleSweep) run(t *flashTier) {
	// In a large cache it rests for longer, so as to take at most this share of a core.
	const share = 20
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-t.stop:
			return
		case <-t.tuned:
		case <-timer.C:
		}
		timer.Reset(max(interval, time.Duration(s.sweep(t))*share*headerTime))
		t.writer.Flush()
	}
}

// headerTime is about what a sweep takes to read a header.
const headerTime = 10 * time.Nanosecond

// sweep goes once through all pages, and returns how many headers it has read.
func (s *idleSweep) sweep(t *flashTier) (headers int) {
	w, slabs, age := s.w, s.w.e.slabs, t.settings.Load().ItemAge
	filter := t.filter()
	for p := slab.Page(1); age >= 0 && p < slabs.End() && t.writer.Ready(); p++ {
		span := slabs.Peek(p)
		if span.Class == 0 || span.Class == slabs.Classes() {
			continue
		}
		w.Begin()
		for ref := span.First; ref < span.End && t.writer.Ready(); ref += span.Step {
			headers++
			if state, _, chainLen := slabs.Arena.At(ref).Peek(); filter.Passes(state, chainLen) && int64(w.now/time.Second)-w.e.timeline.Second(state.Tick()) >= age {
				_, _ = s.spill(t, victim.Victim{Ref: ref, Hash: w.e.index.PeekHash(ref), Seen: state}) // the next sweep tries again
			}
		}
		w.End()
		yield.Now()
	}
	return headers
}
