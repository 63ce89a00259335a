// Package timeline counts the ticks that items are stamped with, and knows
// which of them have been flushed and in which second each one fell.
//
// A tick passes for each so many bytes added to the cache, at each flush, and
// in each second in which anything happens. So ticks order uses finely however
// fast the cache turns over, and one stamp serves eviction, flush_all and the
// time of last access. They are compared as ages, which is safe across the
// wrap of 32 bits.
package timeline

import (
	"sort"
	"sync"
	"sync/atomic"
)

// Moment is the current tick with the age of the last flush, in one word so
// that a reader never pairs a new tick with an old flush.
type Moment uint64

// neverFlushed is an age that no item is taken to pass. By the time a flush is
// that old, the sweep that it began has long removed its items.
const neverFlushed = 1<<32 - 1

// Tick is the stamp for an item used now.
func (m Moment) Tick() uint32 { return uint32(m) }

// Age is the ticks since stamp.
func (m Moment) Age(stamp uint32) uint32 { return uint32(m) - stamp }

// Flushed reports whether an item with this stamp is from before the last flush.
func (m Moment) Flushed(stamp uint32) bool { return m.Age(stamp) > uint32(m>>32) }

// Timeline is safe for concurrent use.
type Timeline struct {
	now    atomic.Uint64
	second atomic.Int64

	mu       sync.Mutex
	tick     int64
	flushAge uint64
	marks    []mark
	thinAt   int
}

// mark is the first tick of a second.
type mark struct{ tick, second int64 }

// Start begins the timeline at second 0.
func (t *Timeline) Start() {
	t.flushAge, t.marks, t.thinAt = neverFlushed, []mark{{}}, 1024
	t.advance(0)
}

// Now is the current moment. An item's stamp is never ahead of a Now that was
// read under the item's stripe.
func (t *Timeline) Now() Moment { return Moment(t.now.Load()) }

func (t *Timeline) advance(ticks int) {
	t.tick += int64(ticks)
	t.flushAge = min(t.flushAge+uint64(ticks), neverFlushed)
	t.now.Store(t.flushAge<<32 | uint64(uint32(t.tick)))
}

// Advance lets ticks pass.
func (t *Timeline) Advance(ticks int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.advance(ticks)
}

// Flush makes every stamp so far a flushed one.
func (t *Timeline) Flush() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.tick++
	t.flushAge = 0
	t.advance(0)
}

// See tells the timeline what second it is.
func (t *Timeline) See(second int64) {
	if second > t.second.Load() {
		t.newSecond(second)
	}
}

func (t *Timeline) newSecond(second int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if second <= t.second.Load() {
		return
	}
	t.advance(1)
	t.second.Store(second)
	t.marks = append(t.marks, mark{t.tick, second})
	if len(t.marks) >= t.thinAt {
		t.thin(second)
	}
}

// thin drops marks whose loss changes no age by more than one part in 200, so
// that years take a few thousand.
func (t *Timeline) thin(now int64) {
	kept := t.marks[:1]
	for i := 1; i < len(t.marks); i++ {
		if m := t.marks[i]; i == len(t.marks)-1 || m.second-kept[len(kept)-1].second >= (now-m.second)/512 {
			kept = append(kept, m)
		}
	}
	t.marks, t.thinAt = kept, len(kept)+1024
}

// Second is when an item with this stamp was last used.
func (t *Timeline) Second(stamp uint32) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	tick := t.tick - int64(uint32(t.tick)-stamp)
	after := sort.Search(len(t.marks), func(i int) bool { return t.marks[i].tick > tick })
	return t.marks[max(after-1, 0)].second
}
