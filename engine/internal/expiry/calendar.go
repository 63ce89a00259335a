package expiry

import (
	"sync"
	"sync/atomic"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
)

// groupSize is how many pages share an entry in the calendar's middle level.
const groupSize = 256

// Calendar finds the pages that may hold an expired item without reading the
// others. It keeps a lower bound on expiry for each page, each group of pages
// and the whole arena. A bound is stored as its distance from item.Never, so
// that fresh memory means "nothing expires here".
type Calendar struct {
	slabs   *slab.Slabs
	pages   []atomic.Uint64
	groups  []atomic.Uint64
	soonest atomic.Uint64

	pageMem, groupMem *mem.Region

	passing atomic.Bool // a pass over the pages has begun; set under mu
	mu      sync.Mutex
	cursor  slab.Page // where the pass is
	all     bool      // the pass takes every page, due or not
}

// PageCost is the memory that a Calendar takes for each page.
const PageCost = 8

// NewCalendar makes an empty calendar for slabs of up to so many pages.
func NewCalendar(slabs *slab.Slabs, pages int) (*Calendar, error) {
	c := &Calendar{slabs: slabs}
	err := mem.ReserveAll(false,
		mem.Want{To: &c.pageMem, Size: (pages + 1) * PageCost},
		mem.Want{To: &c.groupMem, Size: (pages/groupSize + 1) * PageCost},
	)
	if err != nil {
		return nil, err
	}
	c.pages, c.groups = mem.View[atomic.Uint64](c.pageMem), mem.View[atomic.Uint64](c.groupMem)
	return c, nil
}

// Close unmaps the calendar.
func (c *Calendar) Close() {
	c.pageMem.Close()
	c.groupMem.Close()
}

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
func (c *Calendar) Note(p slab.Page, when item.Expiry) {
	if urgency := uint64(item.Never - when); raise(&c.pages[p], urgency) {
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
func (c *Calendar) Next(now item.Expiry) slab.Page {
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
func (c *Calendar) advance(due uint64) slab.Page {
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
		bound := &c.pages[p]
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
