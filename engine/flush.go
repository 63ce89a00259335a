package engine

import (
	"time"

	"slabd/engine/internal/expiry"
)

// Flush removes every item that is stored before a deadline, which is now if
// delay is not positive. It takes the place of any flush that is still to come.
func (w *Worker) Flush(delay Lifetime) {
	w.e.changing()
	w.counters[0][Flushes]++
	e := w.e
	e.flushing.Lock()
	defer e.flushing.Unlock()
	if at := w.expiry(delay); delay > 0 && at > w.due {
		e.flushAt.Store(int64(expiry.Time(at)))
		return
	}
	e.flush()
}

// flushIfDue is called at the start of a batch, so no operation runs after the
// deadline and before the flush.
func (e *Engine) flushIfDue(now time.Duration) {
	e.flushing.Lock()
	defer e.flushing.Unlock()
	if at := e.flushAt.Load(); at != 0 && at <= int64(now) {
		e.flush()
	}
}

func (e *Engine) flush() {
	// Before the timeline, so that whoever sees a later item also sees this.
	e.flushes.Add(1)
	e.timeline.Flush()
	e.flushAt.Store(0)
	e.calendar.AllDue()
	e.curve.Flush()
	e.expiring.wake()
	e.evicting.wake()
}

// PendingFlush is the deadline of a flush that is still to come, or the zero time.
func (e *Engine) PendingFlush() time.Time {
	if at := e.flushAt.Load(); at != 0 {
		return e.wallTime(time.Duration(at))
	}
	return time.Time{}
}

// FlushAt sets the deadline that PendingFlush reports.
func (e *Engine) FlushAt(when time.Time) {
	e.flushing.Lock()
	defer e.flushing.Unlock()
	e.flushAt.Store(max(int64(e.opts.Clock.Elapsed()+min(when.Sub(e.opts.Clock.Now()), farthest)), 1))
}
