package reactor

import (
	"cmp"
	"slices"
	"time"
)

// stallTime is how long a client may move no byte, however short memory is. It
// outlasts a collector's pause in a client, and four retransmissions.
const stallTime = 5 * time.Second

// watchdog closes connections that idle, or that stall on memory which is short.
// While nothing happens it has no timer, and so costs nothing.
func (r *Reactor) watchdog() {
	tick := time.NewTimer(0)
	defer tick.Stop()
	for !r.stopped.Load() {
		select {
		case <-r.alarm:
			r.renewBudget()
			if r.dormant.Swap(false) {
				tick.Reset(0)
			}
		case <-tick.C:
			if r.sweep(r.clock()) {
				tick.Reset(time.Second)
			} else {
				r.dormant.Store(true)
			}
		}
	}
}

// renewBudget returns by how much the buffers are over it.
func (r *Reactor) renewBudget() (excess int64) {
	buffered := r.buffered.Load()
	budget := int64(r.opts.Budget(int(buffered)))
	r.budget.Store(budget)
	return buffered - budget
}

// sweep reports whether another is needed, even if the loops do nothing meanwhile.
func (r *Reactor) sweep(now time.Duration) (again bool) {
	for _, l := range r.loops {
		again = l.meter.record(now) || again
	}
	excess, cacheShort := r.renewBudget(), r.opts.Squeezed != nil && r.opts.Squeezed()
	if r.opts.IdleTimeout == 0 && excess <= 0 && !cacheShort {
		return again
	}
	conns := slices.Collect(r.conns.all)
	if excess > 0 {
		slices.SortFunc(conns, func(a, b *conn) int { return cmp.Compare(a.active.Load(), b.active.Load()) })
	}
	for _, c := range conns {
		status, charged := c.status.Load(), int64(c.charged.Load())
		// A slow reader may take long to free enough of the kernel's queue for an event, so any
		// change in that is progress. If the descriptor has been closed meanwhile, no harm is done.
		if status&^holding == uint32(Writing) {
			if unsent, _ := queues(c.fd); unsent != c.lastUnsent {
				c.lastUnsent = unsent
				c.touch(now)
			}
		}
		switch still := now - time.Duration(c.active.Load()); {
		case status&working != 0:
		case r.opts.IdleTimeout != 0 && still >= r.opts.IdleTimeout && c.end(dismissed):
			r.counters.idleClosed.Add(1)
		case still >= r.stallTime && (cacheShort && status&holding != 0 || excess > 0 && charged > 0) && c.end(aborted):
			excess -= charged
			r.counters.shed.Add(1)
			r.opts.Log.Debug().Stringer("peer", c.peer).Msg("stalled connection closed: it holds memory that others need")
		}
	}
	return true
}
