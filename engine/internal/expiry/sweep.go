// Package expiry finds the items that have expired or been flushed, and reads
// only the pages in which one may lie. It removes none.
package expiry

import (
	"time"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
	"slabd/engine/internal/victim"
)

// An item.Expiry counts units of 2^24 ns, about 17 ms, so that its 40 bits last 580 years.
const unitShift = 24

// At is the expiry for a deadline. It is rounded down, so an item is never
// served after its deadline, and lapses at most a unit before it.
func At(deadline time.Duration) item.Expiry { return item.Expiry(deadline >> unitShift) }

// Time is when an item with this expiry lapses.
func Time(e item.Expiry) time.Duration { return time.Duration(e) << unitShift }

// Horizon divides the items that are dead from those that are not.
type Horizon struct {
	Now timeline.Moment
	// Due is the latest expiry that has passed.
	Due item.Expiry
}

// Dead reports whether an item has expired or been flushed.
func (h Horizon) Dead(s item.State, e item.Expiry) bool { return e <= h.Due || h.Now.Flushed(s.Tick()) }

// A page that has been swept rests before its other items can call for another
// sweep. The rest grows with the cache, so that there are at most about
// sweepsPerSecond however the lifetimes are spread: a few percent of a core.
const (
	leastRest       = 100 * time.Millisecond
	sweepsPerSecond = 10_000
)

// Sweep gives remove the items that seem dead in a page that Next returned, a
// batch at a time, and returns how many headers it read. Their Seen is 0, which
// is no item's state.
func (c *Calendar) Sweep(p slab.Page, x *index.Index, h Horizon, batch *victim.Batch, remove func()) (read int) {
	span, arena := c.slabs.Peek(p), c.slabs.Arena
	if span.Class == c.slabs.Classes() {
		return 0
	}
	batch.Reset()
	soonest := item.Never
	for ref := span.First; ref < span.End; ref += span.Step {
		mem.Prefetch(&arena[span.Ahead(ref, 1)])
		s, expiry, _ := arena.At(ref).Peek()
		if !s.Has(item.Live) {
			continue
		}
		read++
		if expiry > h.Due {
			soonest = min(soonest, expiry)
		}
		if h.Dead(s, expiry) {
			if batch.Add(x, ref, 0); batch.Full() {
				remove()
				batch.Reset()
			}
		}
	}
	remove()
	if soonest != item.Never {
		rest := max(leastRest, time.Duration(c.slabs.End())*time.Second/sweepsPerSecond)
		c.Note(p, max(soonest, h.Due+At(rest)))
	}
	return read
}
