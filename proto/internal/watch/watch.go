// Package watch passes lines about what the cache does to those who watch it.
// A watcher that falls behind loses lines, and is told how many.
package watch

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Topic is a set of kinds of event.
type Topic uint32

// The topics.
const (
	Fetchers Topic = 1 << iota
	Mutations
	Evictions
	ConnEvents
	Deletions
)

const (
	maxWatchers = 20        // as in memcached
	backlog     = 256 << 10 // bytes that wait for one watcher; memcached's default too
)

// Hub is safe for concurrent use.
type Hub struct {
	// Changed, if set, is told the topics that are watched whenever they may have changed.
	Changed func(Topic)
	topics  atomic.Uint32

	mu       sync.Mutex
	watchers []*Watcher
	counts   Counts
	serial   uint64
	line     []byte
}

// Counts is how many watchers there are, and what became of the lines for them.
type Counts struct {
	Watchers, Written, Sent, Skipped uint64
}

// Watcher is one subscription.
type Watcher struct {
	hub     *Hub
	topics  Topic
	waiting []byte
	skipped int
}

// Topics is all that anyone watches.
func (h *Hub) Topics() Topic { return Topic(h.topics.Load()) }

// Watch subscribes, or returns nil if there are too many watchers.
func (h *Hub) Watch(topics Topic) *Watcher {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.watchers) == maxWatchers {
		return nil
	}
	w := &Watcher{hub: h, topics: topics}
	h.watchers = append(h.watchers, w)
	h.updateTopicsLocked()
	return w
}

func (h *Hub) updateTopicsLocked() {
	var all Topic
	for _, w := range h.watchers {
		all |= w.topics
	}
	h.topics.Store(uint32(all))
	if h.Changed != nil {
		h.Changed(all)
	}
}

// Publish sends an event, which is words of the form name=value, to the watchers of topic.
func (h *Hub) Publish(topic Topic, event []byte) {
	now := time.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.serial++
	h.counts.Written++
	h.line = fmt.Appendf(h.line[:0], "ts=%d.%06d gid=%d %s\n", now.Unix(), now.Nanosecond()/1000, h.serial, event)
	for _, w := range h.watchers {
		switch {
		case w.topics&topic == 0:
		case len(w.waiting)+len(h.line) > backlog:
			w.skipped++
			h.counts.Skipped++
		default:
			w.reportSkipped()
			w.waiting = append(w.waiting, h.line...)
			h.counts.Sent++
		}
	}
}

func (w *Watcher) reportSkipped() {
	if w.skipped > 0 {
		w.waiting = fmt.Appendf(w.waiting, "skipped=%d\n", w.skipped)
		w.skipped = 0
	}
}

// Take appends up to most waiting bytes to b, and reports whether more wait.
func (w *Watcher) Take(b []byte, most int) (_ []byte, more bool) {
	w.hub.mu.Lock()
	defer w.hub.mu.Unlock()
	w.reportSkipped()
	n := min(max(most, 0), len(w.waiting))
	b = append(b, w.waiting[:n]...)
	w.waiting = slices.Delete(w.waiting, 0, n)
	return b, len(w.waiting) > 0
}

// Close ends the subscription.
func (w *Watcher) Close() {
	h := w.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	h.watchers = slices.DeleteFunc(h.watchers, func(other *Watcher) bool { return other == w })
	h.updateTopicsLocked()
}

// Counts reads the counters.
func (h *Hub) Counts() Counts {
	h.mu.Lock()
	defer h.mu.Unlock()
	c := h.counts
	c.Watchers = uint64(len(h.watchers))
	return c
}
