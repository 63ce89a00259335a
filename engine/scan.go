package engine

import (
	"bytes"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
)

// Scan is a walk over the items, taken in steps. It meets exactly once each key
// that is there throughout. The zero Scan is at the start.
type Scan struct {
	// NoValues promises not to look at Head or Tail. Without it, Step waits for values that are on flash.
	NoValues bool

	cursor uint64
	done   bool

	// For a scan of some classes.
	e       *Engine
	numbers uint64
	survey  *survey
}

// ScanClasses starts a Scan of the items whose class numbers have their bits set
// in numbers. It costs in proportion to those items, and must be closed.
func (w *Worker) ScanClasses(numbers uint64) Scan {
	return Scan{e: w.e, numbers: numbers, survey: w.e.startSurvey(numbers)}
}

// Close ends a Scan. It may be called again.
func (s *Scan) Close() {
	if s.survey != nil {
		s.e.surveys.stop(s.survey, true)
	}
	*s = Scan{done: true}
}

// Done reports whether the walk is over.
func (s *Scan) Done() bool { return s.done }

// Step shows the next few items to visit, about seven on average, and leaves them untouched.
func (w *Worker) Step(s *Scan, visit func(*Item)) {
	var onFlash [][]byte
	w.step(s, func(_ item.Ref, it *item.Item) {
		if v := w.show(it); s.NoValues || !v.OnFlash() {
			visit(v)
		} else {
			onFlash = append(onFlash, bytes.Clone(v.Key()))
		}
	})
	for _, key := range onFlash {
		w.visitFromFlash(key, visit)
	}
}

// DeletePrefix takes one step, deletes the items whose keys start with prefix,
// and returns how many there were.
func (w *Worker) DeletePrefix(s *Scan, prefix []byte) (deleted int) {
	w.e.changing()
	w.step(s, func(ref item.Ref, it *item.Item) {
		if key := it.Key(it.State()); bytes.HasPrefix(key, prefix) {
			hash := w.e.index.Hash(key)
			w.remove(hash, entry{w.e.index.FindRef(hash, ref), it})
			w.probe.Deleted(hash)
			deleted++
		}
	})
	w.counters[0][PrefixDeleted] += int64(deleted)
	return deleted
}

func (w *Worker) step(s *Scan, visit func(item.Ref, *item.Item)) {
	if s.survey != nil && !s.done {
		w.skipAhead(s)
	}
	if s.done {
		return
	}
	stripe := index.StripeAt(s.cursor)
	now := w.lock(stripe)
	w.refs, s.cursor = w.e.index.Collect(s.cursor, w.refs[:0])
	s.done = s.cursor == 0
	for _, ref := range w.refs {
		it := w.e.slabs.Arena.At(ref)
		if !w.dead(it.State(), it.Expiry(), now) && (s.e == nil || s.e.among(s.numbers, w.classOfItem(it))) {
			visit(ref, it)
		}
	}
	w.unlock(stripe)
}

// skipAhead moves the cursor to the next bucket that may have a wanted item, once that is known.
func (w *Worker) skipAhead(s *Scan) {
	if !s.survey.complete {
		w.advance(s.survey)
		return
	}
	next, found := s.survey.marks.Next(s.cursor)
	s.cursor, s.done = next, !found
}
