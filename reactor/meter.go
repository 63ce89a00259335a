package reactor

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// busyWindow is about how long a loop's share is taken over.
const busyWindow = 10 * time.Second

// meter tells how busy a loop is.
type meter struct {
	busy atomic.Int64 // the time that its rounds have taken

	mu      sync.Mutex
	history []reading
}

type reading struct{ at, busy time.Duration }

// record notes the total so far, forgets what is older than the window, and
// reports whether the loop has worked since the last time.
func (m *meter) record(now time.Duration) (worked bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	busy := time.Duration(m.busy.Load())
	worked = len(m.history) == 0 || m.history[len(m.history)-1].busy != busy
	m.history = slices.DeleteFunc(append(m.history, reading{now, busy}), func(r reading) bool { return now-r.at >= busyWindow })
	return worked
}

// share is the part of the recent past in which the loop worked, and how long that past is.
func (m *meter) share(now time.Duration) (float64, time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.history) == 0 || now <= m.history[0].at {
		return 0, 0
	}
	oldest := m.history[0]
	window := now - oldest.at
	return min(float64(time.Duration(m.busy.Load())-oldest.busy)/float64(window), 1), window
}
