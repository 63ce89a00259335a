package slab

import (
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
)

// groupSize is how many pages share an entry in the calendar's middle level.
const groupSize = 256

// Calendar finds the pages that may hold an expired item without reading the
// others. It keeps a lower bound on expiry for each page, each group of pages
// and the whole arena. A bound is stored as its distance from item.Never, so
// that fresh memory means "nothing expires here".
type Calendar struct {
	slabs   *Slabs
	groups  []atomic.Uint64
	soonest atomic.Uint64

	passing atomic.Bool // a pass over the pages has begun; set under mu
	mu      sync.Mutex
	cursor  Page // where the pass is
	all     bool // the pass takes every page, due or not
}

func (c *Calendar) init(s *Slabs, groups []atomic.Uint64) { c.slabs, c.groups = s, groups }

// raise makes *bound at least urgency, and reports whether it was less.
func raise(bound *atomic.Uint64, urgency uint64) bool {
	for {
		old := bound.Load()
		if old >= urgency {
			return false
		}
		if bound.CompareAndSwap(old, urgency) {
			return true
		}
	}
}

// Note records that something in p expires at when.
func (c *Calendar) Note(p Page, when item.Expiry) {
	if urgency := uint64(item.Never - when); raise(&c.slabs.pages[p].due, urgency) {
		raise(&c.groups[p/groupSize], urgency)
		raise(&c.soonest, urgency)
	}
}

// AllDue makes every page due once.
func (c *Calendar) AllDue() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.begin(true)
}

func (c *Calendar) begin(all bool) {
	c.passing.Store(true)
	c.soonest.Store(0)
	c.cursor, c.all = 0, all
}

// Next returns a page that is due and forgets its bound, which the caller
// renews with Note after sweeping it. It returns 0 if no page is due.
func (c *Calendar) Next(now item.Expiry) Page {
	due := uint64(item.Never - now)
	if !c.passing.Load() && c.soonest.Load() < due {
		return 0
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.passing.Load() {
		if p := c.advance(due); p != 0 {
			return p
		}
	}
	if c.soonest.Load() < due {
		return 0
	}
	c.begin(false)
	return c.advance(due)
}

// advance goes on with the pass, rebuilding the upper bounds from what it skips.
func (c *Calendar) advance(due uint64) Page {
	for c.cursor < c.slabs.End() {
		p := c.cursor
		group := &c.groups[p/groupSize]
		if p%groupSize == 0 {
			if urgency := group.Load(); urgency < due && !c.all {
				raise(&c.soonest, urgency)
				c.cursor += groupSize
				continue
			}
			group.Store(0)
		}
		c.cursor++
		bound := &c.slabs.pages[p].due
		urgency := bound.Load()
		if p != 0 && (urgency >= due || c.all) {
			bound.Store(0)
			return p
		}
		raise(group, urgency)
		raise(&c.soonest, urgency)
	}
	c.passing.Store(false)
	return 0
}
