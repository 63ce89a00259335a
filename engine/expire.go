package engine

import (
	"time"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

// A page that has been swept rests before its other items can call for another
// sweep. The rest grows with the cache, so that there are at most about
// sweepsPerSecond however the lifetimes are spread.
const (
	leastRest       = 100 * time.Millisecond
	sweepsPerSecond = 10_000
)

// expireNext removes the dead items from one page that is due, and reports
// whether there was such a page.
func (w *Worker) expireNext(background bool) bool {
	slabs := w.e.slabs
	p := slabs.Calendar.Next(w.due)
	if p == 0 {
		return false
	}
	span := slabs.Peek(p)
	if span.Class == slabs.Classes() {
		return true
	}
	var batch victims
	now, soonest := w.e.timeline.Now(), item.Never
	for ref := span.First; ref < span.End; ref += span.Step {
		mem.Prefetch(&slabs.Arena[min(ref+lookAhead*span.Step, span.End)])
		s, expiry, _ := slabs.Arena.At(ref).Peek()
		if !s.Has(item.Live) {
			continue
		}
		w.counters[0][Swept]++
		if expiry > w.due {
			soonest = min(soonest, expiry)
		}
		if w.dead(s, expiry, now) {
			// No state is 0, so only an item that is dead when confirmed goes.
			if w.condemn(&batch, ref, 0); batch.full() {
				w.reap(&batch, background)
				batch.n = 0
			}
		}
	}
	w.reap(&batch, background)
	if soonest != item.Never {
		rest := max(leastRest, time.Duration(slabs.End())*time.Second/sweepsPerSecond)
		slabs.Calendar.Note(p, max(soonest, expiryAt(w.now+rest)))
	}
	return true
}
