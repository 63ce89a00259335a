package engine

import (
	"math"
	"time"

	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
)

// Clock tells an engine the time.
type Clock interface {
	// Elapsed is monotonic, and starts near zero.
	Elapsed() time.Duration
	// Now is the wall clock. It is used only to convert to and from Elapsed.
	Now() time.Time
}

type systemClock struct{ start time.Time }

func (c systemClock) Elapsed() time.Duration { return time.Since(c.start) }
func (systemClock) Now() time.Time           { return time.Now() }

// Lifetime is an expiry as memcached's clients give it: 0 for never, seconds
// from now up to 30 days, a Unix time beyond that, and negative for already over.
type Lifetime int64

const (
	maxRelative Lifetime = 30 * 24 * 60 * 60

	// farthest keeps sums of durations from overflowing.
	farthest = 200 * 365 * 24 * time.Hour
)

// secondOf is an expiry in whole seconds of Elapsed, to within a few in a hundred million.
func secondOf(e item.Expiry) uint32 {
	const perUnit = 281475 // seconds, times 2^24
	return uint32(min(uint64(e)*perUnit>>24, math.MaxUint32))
}

func (w *Worker) expiry(l Lifetime) item.Expiry {
	switch {
	case l == 0:
		return item.Never
	case l < 0:
		return 0
	case l <= maxRelative:
		return expiry.At(w.now + time.Duration(l)*time.Second)
	}
	return w.expiryOn(time.Unix(min(int64(l), 1<<40), 0))
}

func (w *Worker) expiryOn(when time.Time) item.Expiry {
	// In this order, time that passes between the two readings makes the expiry earlier, never later.
	elapsed := w.e.opts.Clock.Elapsed()
	left := when.Sub(w.e.opts.Clock.Now())
	if left <= 0 {
		return 0
	}
	return expiry.At(elapsed + min(left, farthest))
}

// secondsLeft rounds up.
func (w *Worker) secondsLeft(e item.Expiry) int64 {
	if e == item.Never {
		return -1
	}
	return int64(max(expiry.Time(e)-w.now+time.Second-1, 0) / time.Second)
}

// TTL is the seconds that an item given l now would have left, or -1 for never.
func (w *Worker) TTL(l Lifetime) int64 { return w.secondsLeft(w.expiry(l)) }

func (e *Engine) wallTime(t time.Duration) time.Time {
	return e.opts.Clock.Now().Add(t - e.opts.Clock.Elapsed())
}
