package reactor

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// timedEvery is the mean number of turns between two that are timed.
	timedEvery = 16
	// A shorter gap between two turns is the loop polling and reading; in a longer one it slept.
	longestBusyGap = 10 * time.Microsecond
	// busyWindow is how many rounds of the watchdog a loop's share is taken over.
	busyWindow = 10
)

// meter estimates how busy a loop is, from a sample of its turns and of the gaps after them.
type meter struct {
	countdown int
	mark      time.Time // when the sampled turn began, and then when it ended
	inGap     bool
	busy      atomic.Int64

	mu      sync.Mutex
	history []reading
}

type reading struct {
	at   time.Time
	busy time.Duration
}

// begin reports whether end is to be called after this turn.
func (m *meter) begin() bool {
	if m.inGap {
		m.inGap = false
		if gap := time.Since(m.mark); gap < longestBusyGap {
			m.busy.Add(int64(gap * timedEvery))
		}
	}
	if m.countdown--; m.countdown >= 0 {
		return false
	}
	m.countdown = rand.IntN(2*timedEvery - 1)
	m.mark = time.Now()
	return true
}

// end returns the time.
func (m *meter) end() time.Time {
	took := time.Since(m.mark)
	m.busy.Add(int64(took * timedEvery))
	m.mark, m.inGap = m.mark.Add(took), true
	return m.mark
}

// record notes the total so far. The watchdog calls it each round.
func (m *meter) record(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.history) == busyWindow {
		m.history = append(m.history[:0], m.history[1:]...)
	}
	m.history = append(m.history, reading{now, time.Duration(m.busy.Load())})
}

// share is the part of the recent past in which the loop worked, and how long that past is.
func (m *meter) share() (float64, time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.history) == 0 {
		return 0, 0
	}
	oldest := m.history[0]
	window := time.Since(oldest.at)
	return min(float64(time.Duration(m.busy.Load())-oldest.busy)/float64(window), 1), window
}
