// Package uploads keeps the values that have not all come within a share of the
// cache's memory, so that they do not push out those that have been stored.
//
// An upload is charged what it holds between two turns. It may take a turn if
// all that it still lacks would fit the share, and otherwise waits. So whichever
// took the last turn can finish, and a length that is only announced costs nothing.
//
// Two uploads may go on outside the share, each with a pass. One pass goes to
// the longest waiter: nobody waits for ever, even with a value larger than the
// share. The other goes to a newcomer, which so gets past a queue of clients
// that are slow or have stalled; a waiter is not read, so nothing else tells
// them apart. A newcomer that proves slow hands the pass on.
//
// While any upload waits, one that makes no progress is dropped.
package uploads

import (
	"container/list"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// smallValue is the largest that may use the last quarter of the share. Such values
	// are common and, unless slow, brief. They should not queue behind the others.
	smallValue = 128 << 10

	// rounding is the most that an upload holds beyond its size: a segment.
	rounding = 8 << 10

	// An upload is slow once it has been read for longer than slowStart, which is
	// several round trips, and than its bytes take at slowRate a second, a poor link's speed.
	slowStart, slowRate = 200 * time.Millisecond, 4 << 20

	// An upload has stalled if it got less than leastProgress in stallTime, which
	// outlasts a collector's pause in a client, and four retransmissions.
	leastProgress = 8 << 10
	stallTime     = 5 * time.Second
	// shortStallTime is three retransmissions, and about when clients time out. It is for
	// an upload that has already waited as long, or that keeps newcomers from their pass.
	shortStallTime = 2 * time.Second
	// newcomerTime outlasts a stalled holder of the newcomers' pass.
	newcomerTime = shortStallTime * 3 / 2
	// reviewEvery is short beside stallTime, and long beside a round trip.
	reviewEvery = 100 * time.Millisecond

	// mostPassedOver bounds the search for waiters that fit, which runs whenever
	// an upload ends. A review searches them all.
	mostPassedOver = 32
)

// Verdict is what an upload is to do with its turn.
type Verdict uint8

// The verdicts.
const (
	Proceed Verdict = iota
	Wait            // until the ticket's Waker is woken
	Dropped         // the ticket's Memory has been closed
)

// Ticket is one upload's standing. Its owner fills the exported fields, brackets
// each turn with Enter and Leave, and ends with Finish in place of Leave.
type Ticket struct {
	Size  int
	Waker interface{ Wake() }
	// Memory is closed, on another goroutine and between turns, if the upload is dropped.
	Memory interface{ Close() }

	// known is the owner's alone. Until it is set, the Share has not seen the ticket.
	known bool

	// Guarded by Share.mu.
	place         *list.Element // in Share.running or Share.waiting, as state says
	state         state
	held, missing int
	charged       int
	reserved      bool // it has waited, and is charged for what it lacks too
	suspect       bool // it had stalled at the last review
	slow          bool
	began, turnAt time.Duration
	waited        time.Duration // in all, but for a wait that goes on
	progressAt    time.Duration
	missingThen   int
}

type state uint8

const (
	inTurn state = iota
	betweenTurns
	waiting
	ended
)

// Share is safe for concurrent use. An upload that ends within its first turn
// writes nothing in it.
type Share struct {
	// Bytes is the size of the share, and Now a monotonic clock. After calls f once, later.
	Bytes func() int
	Now   func() time.Duration
	After func(d time.Duration, f func())

	// charged is written under mu. A first turn reads it without, and so may
	// pass the share by one turn's bytes for each event loop.
	charged atomic.Int64

	mu                       sync.Mutex
	running, waiting         list.List // of *Ticket, oldest first
	oldestPass, newcomerPass *Ticket
	reviewDue                bool
	dropped                  uint64
}

func ticketAt(e *list.Element) *Ticket {
	return e.Value.(*Ticket) //nolint:forcetypeassert // The lists hold nothing else.
}

// lacks is the most that an upload may yet come to hold.
func (t *Ticket) lacks() int { return max(t.Size+rounding-t.held, 0) }

func (s *Share) fits(t *Ticket, share int) bool {
	if t.Size > smallValue || t.slow {
		share -= share / 4
	}
	return int(s.charged.Load())+t.lacks() <= share
}

// Enter asks for a turn, after which at most so many bytes will be missing.
func (s *Share) Enter(t *Ticket, missing int) Verdict {
	share := s.Bytes()
	if !t.known && (missing == 0 || s.fits(t, share)) {
		return Proceed
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.introduceLocked(t, missing)
	if t.state == ended {
		return Dropped
	}
	if missing > 0 && !t.reserved && !s.fits(t, share) {
		if t.state != waiting {
			s.moveLocked(t, waiting)
			s.grantPassesLocked(share)
		}
		if t.state == waiting {
			s.scheduleLocked()
			return Wait
		}
	}
	s.moveLocked(t, inTurn)
	return Proceed
}

// Leave ends a turn that left the upload unfinished.
func (s *Share) Leave(t *Ticket, held, missing int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.introduceLocked(t, missing)
	t.state, t.held, t.missing, t.turnAt = betweenTurns, held, missing, s.Now()
	t.judgePace(t.turnAt)
	if t.missingThen-missing >= leastProgress {
		t.progressed(t.turnAt)
	}
	s.chargeLocked(t)
}

// Finish forgets an upload. After it, the Share does not touch its Memory.
func (s *Share) Finish(t *Ticket) {
	if !t.known {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.moveLocked(t, ended)
	s.grantLocked(mostPassedOver)
}

// judgePace is for an upload that is not waiting.
func (t *Ticket) judgePace(now time.Duration) {
	t.slow = now-t.began-t.waited > slowStart+time.Duration(t.held)*time.Second/slowRate
}

func (t *Ticket) progressed(now time.Duration) {
	t.progressAt, t.missingThen, t.suspect = now, t.missing, false
}

func (s *Share) introduceLocked(t *Ticket, missing int) {
	if !t.known {
		t.known, t.place, t.missing, t.began = true, s.running.PushBack(t), missing, s.Now()
		t.progressed(t.began)
	}
}

func (s *Share) listOf(state state) *list.List {
	switch state {
	case waiting:
		return &s.waiting
	case ended:
		return nil
	}
	return &s.running
}

func (s *Share) moveLocked(t *Ticket, to state) {
	from := t.state
	if t.state = to; s.listOf(from) == s.listOf(to) {
		return
	}
	s.listOf(from).Remove(t.place)
	if to != ended {
		t.place = s.listOf(to).PushBack(t)
		// Time spent waiting is not the client's doing.
		now := s.Now()
		if from == waiting {
			t.waited += now - t.turnAt
		}
		t.turnAt = now
		t.progressed(now)
		return
	}
	s.chargeLocked(t)
	switch t {
	case s.oldestPass:
		s.oldestPass = nil
	case s.newcomerPass:
		s.newcomerPass = nil
	}
}

func (s *Share) hasPassLocked(t *Ticket) bool { return t == s.oldestPass || t == s.newcomerPass }

func (s *Share) chargeLocked(t *Ticket) {
	charge := t.held
	if t.state == ended || s.hasPassLocked(t) {
		charge = 0
	} else if t.reserved {
		charge += t.lacks()
	}
	s.charged.Add(int64(charge - t.charged))
	t.charged = charge
}

// Counts is how many uploads are unfinished, how many of those wait, and how many have been dropped.
type Counts struct{ Unfinished, Waiting, Dropped uint64 }

// Counts reads the counters.
func (s *Share) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Counts{uint64(s.running.Len() + s.waiting.Len()), uint64(s.waiting.Len()), s.dropped}
}

// ResetDropped zeroes Counts.Dropped.
func (s *Share) ResetDropped() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropped = 0
}
