package engine

import (
	"slices"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
)

// survey finds out in which buckets the items of some classes are, by reading
// those classes' pages, so that a scan can skip all other buckets.
//
// The scan does not wait for it. The two take turns, and until the survey is
// complete the scan visits every bucket. So the first lines of a large class
// come at once, a small class costs little, and neither has to be guessed.
//
// Pages are read with no lock, and an item may move from an unread page to a
// read one. So whoever writes an item meanwhile marks its bucket too. A needless
// mark costs only a visit.
type survey struct {
	numbers uint64 // a bit for each class number
	guests  slab.ClassMask
	marks   index.Marks

	page     slab.Page // the last that was begun
	rest     slab.Span // what is left of it
	complete bool
}

// surveys are those of the scans that are open.
type surveys struct {
	// running is read by every store. Its slice never changes, and is not empty.
	running atomic.Pointer[[]*survey]

	mu   sync.Mutex // guards writes to running, and open
	open int
}

// maxSurveys bounds the memory of marks, and what they add to a store. A scan
// that cannot have one visits every bucket.
const maxSurveys = 16

// startSurvey returns nil if there are too many.
func (e *Engine) startSurvey(numbers uint64) *survey {
	all := &e.surveys
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.open == maxSurveys {
		return nil
	}
	all.open++
	s := &survey{numbers: numbers, marks: e.index.NewMarks()}
	for c := slab.Class(1); c <= e.slabs.Classes(); c++ {
		if e.among(numbers, c) {
			s.guests |= c.Mask()
		}
	}
	running := []*survey{s}
	if others := all.running.Load(); others != nil {
		running = append(running, *others...)
	}
	all.running.Store(&running)
	e.awaitWriters()
	return s
}

// stop ends the marking for s. With closing, it also gives up its place.
func (all *surveys) stop(s *survey, closing bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if closing {
		all.open--
	}
	if s.complete {
		return
	}
	s.complete = true
	rest := slices.DeleteFunc(slices.Clone(*all.running.Load()), func(other *survey) bool { return other == s })
	if len(rest) == 0 {
		all.running.Store(nil)
	} else {
		all.running.Store(&rest)
	}
}

// awaitWriters returns once all writes of items that have begun are over.
func (e *Engine) awaitWriters() {
	for stripe := range uint64(index.Stripes) {
		e.index.Lock(stripe)
		e.index.Unlock(stripe)
	}
}

func (e *Engine) among(numbers uint64, c slab.Class) bool {
	return numbers&(1<<e.ClassNumber(int(c))) != 0
}

// notePlaced follows each write of an item to a chunk, under the same hold of its stripe.
func (w *Worker) notePlaced(ref item.Ref, s item.State) {
	if s.Has(item.Chained|item.Forms) || w.e.surveys.running.Load() != nil {
		w.tellSurveys(ref)
	}
}

func (w *Worker) tellSurveys(ref item.Ref) {
	e, class := w.e, w.classOfItem(w.e.slabs.Arena.At(ref))
	e.slabs.NoteGuest(ref, class)
	if running := e.surveys.running.Load(); running != nil {
		for _, survey := range *running {
			if e.among(survey.numbers, class) {
				survey.marks.Add(e.index.PeekHash(ref))
			}
		}
	}
}

// advance takes a survey one step further.
func (w *Worker) advance(s *survey) {
	// A step costs about as much as the visit of a bucket: a microsecond.
	const chunks, pages = 64, 256
	e := w.e
	for range pages {
		if s.rest.First < s.rest.End {
			break
		}
		if s.page++; s.page >= e.slabs.End() {
			e.awaitWriters()
			e.surveys.stop(s, false)
			return
		}
		span := e.slabs.Peek(s.page)
		holdsItems := span.Class != 0 && span.Class != e.slabs.Classes()
		if holdsItems && (e.among(s.numbers, span.Class) || e.slabs.Guests(s.page)&s.guests != 0) {
			s.rest = span
		}
	}
	for n := 0; n < chunks && s.rest.First < s.rest.End; n++ {
		ref := s.rest.First
		s.rest.First += s.rest.Step
		mem.Prefetch(&e.slabs.Arena[s.rest.Ahead(ref, 1)])
		// If the page has changed class since its span was read, these are rubbish.
		state, _, _ := e.slabs.Arena.At(ref).Peek()
		if state.Has(item.Live) && state.Size() <= int(s.rest.Step) && e.among(s.numbers, w.peekClass(ref, state)) {
			s.marks.Add(e.index.PeekHash(ref))
		}
	}
}

// peekClass is classOfItem on the terms of item.Peek, which gave s. It may be 0 for rubbish.
func (w *Worker) peekClass(ref item.Ref, s item.State) slab.Class {
	if !s.Has(item.Compressed) {
		return w.classOf(s)
	}
	if s.InlineLen() < compress.HeaderSize {
		return 0
	}
	mem.RacyCopy(w.copied[:s.Size()-s.InlineLen()+compress.HeaderSize], w.e.slabs.Arena[ref:])
	if compress.SizeOf(w.copied.Inline(s)[:compress.HeaderSize]) <= 0 {
		return 0
	}
	class, _ := w.plainShape(&w.copied, s)
	return class
}
