package reactor

import (
	"sync"
	"sync/atomic"
)

// table holds the open connections by descriptor.
//
// Reading takes no lock. A connection is added before its socket is registered,
// so a loop that has an event for it sees a slice that holds it.
type table struct {
	mu    sync.Mutex // held to change slots, so that growing loses nothing
	slots atomic.Pointer[[]atomic.Pointer[conn]]
	open  atomic.Int64
}

func (t *table) count() int { return int(t.open.Load()) }

func (t *table) get(fd int) *conn {
	if slots := *t.slots.Load(); fd < len(slots) {
		return slots[fd].Load()
	}
	return nil
}

func (t *table) add(c *conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if old := *t.slots.Load(); c.fd >= len(old) {
		grown := make([]atomic.Pointer[conn], 2*c.fd+1)
		for fd := range old {
			grown[fd].Store(old[fd].Load())
		}
		t.slots.Store(&grown)
	}
	(*t.slots.Load())[c.fd].Store(c)
	t.open.Add(1)
}

// remove must come before the descriptor is closed, and so free for another.
func (t *table) remove(c *conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	(*t.slots.Load())[c.fd].Store(nil)
	t.open.Add(-1)
}

// all yields each connection. One may be closed by the time it is yielded.
func (t *table) all(yield func(*conn) bool) {
	for fd := range len(*t.slots.Load()) {
		if c := t.get(fd); c != nil && !yield(c) {
			return
		}
	}
}
