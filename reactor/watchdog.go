package reactor

import (
	"cmp"
	"slices"
	"time"
)

// holdGrace is the seconds for which a session may hold memory and hardly move, however short memory is.
const holdGrace = 5

// watch keeps the coarse clock, and closes connections that idle or hold too much.
func (r *Reactor) watch() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	r.round(time.Now())
	for {
		select {
		case <-r.stopped:
			return
		case <-r.alarm:
		case now := <-ticker.C:
			r.round(now)
		}
		r.enforceBudget()
	}
}

func (r *Reactor) round(now time.Time) {
	second := uint32(now.Sub(r.started) / time.Second)
	r.second.Store(second)
	r.prompter.wanted.Store(false)
	for _, l := range r.loops {
		l.meter.record(now)
	}
	squeezed := r.opts.Squeezed != nil && r.opts.Squeezed()
	if r.opts.IdleTimeout == 0 && !squeezed {
		return
	}
	for _, c := range r.snapshot() {
		// A stamp may be up to a second earlier than what it stands for.
		idle := time.Duration(int32(second-c.active.Load())-1) * time.Second
		if r.opts.IdleTimeout != 0 && idle >= r.opts.IdleTimeout && c.end(dismissed) {
			r.counters.idleClosed.Add(1)
		}
		if since := c.holdingSince.Load(); squeezed && since != 0 && second >= since+holdGrace {
			r.shed(c, "it holds cache memory that others need")
		}
	}
}

func (r *Reactor) enforceBudget() {
	buffered := r.buffered.Load()
	budget := int64(r.opts.Budget(int(buffered)))
	r.budget.Store(budget)
	if buffered <= budget {
		return
	}
	type holder struct {
		*conn
		since, bytes int64
	}
	var holders []holder
	for _, c := range r.snapshot() {
		if bytes := int64(c.charged.Load()); c.dismissed() {
			buffered -= bytes
		} else if bytes > 0 {
			holders = append(holders, holder{c, c.chargedAt.Load(), bytes})
		}
	}
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Compare(a.since, b.since) })
	for _, h := range holders {
		if buffered <= budget {
			return
		}
		r.shed(h.conn, "connection buffers are over their budget")
		buffered -= h.bytes
	}
}

func (r *Reactor) shed(c *conn, why string) {
	if c.end(aborted) {
		r.counters.shed.Add(1)
		r.opts.Log.Debug().Stringer("peer", c.peer).Str("reason", why).Msg("stalled connection closed")
	}
}
