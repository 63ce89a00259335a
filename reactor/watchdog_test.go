package reactor

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// sweepLater sweeps as the watchdog would over the next while.
func (r *rig) sweepLater(while time.Duration) {
	for passed := time.Duration(0); passed <= while; passed += time.Second {
		r.sweep(r.clock() + passed)
	}
}

func TestABurstIsSlowedDownAndNotClosed(t *testing.T) {
	const clients, budget, unread = 40, 1 << 20, 8 << 10
	r := start(t, setup{Options: Options{Budget: func(int) int { return budget }}, ownSweeps: true})
	var peers []peer
	for range clients {
		peers = append(peers, r.dial().send("flood\n"+strings.Repeat("x", unread)+"\n"))
	}
	r.awaitStalled(clients)
	// Without the slower pace, each would keep most of a full reply.
	if got := r.Stats().Buffered; got > 2*budget {
		t.Errorf("%d bytes are buffered", got)
	}
	r.sweep(r.clock())
	for _, p := range peers[clients-3:] {
		p.expect("", floodSize+unread, "\n")
	}
	if s := r.Stats(); s.Shed != 0 || s.Conns != clients {
		t.Errorf("%d are closed, and %d open", s.Shed, s.Conns)
	}
}

func TestTheStalledAreClosedOnlyWhenBuffersAreShort(t *testing.T) {
	budget := 1 << 30
	r := start(t, setup{Options: Options{Budget: func(int) int { return budget }}, ownSweeps: true})
	idle, waiter := r.dial(), r.dial().send("wait\nkept\n")
	s := <-r.waiting
	r.dial().send("flood\nkept\n")
	r.awaitStalled(1)
	r.sweepLater(4 * stallTime)
	if r.Stats().Shed != 0 {
		t.Fatal("a connection is closed with memory to spare")
	}

	budget = 0
	r.eventually("only the stalled one is closed", func() bool {
		r.sweepLater(4 * stallTime)
		return r.Stats().Shed == 1 && r.Stats().Conns == 2
	})
	s.resume()
	waiter.expect("", 0, "kept\n")
	idle.ping()
}

func TestHoldersAreClosedOnlyOnceStalledWhileTheCacheIsShort(t *testing.T) {
	short := false
	r := start(t, setup{Options: Options{Squeezed: func() bool { return short }}, ownSweeps: true})
	idle, holder := r.dial(), r.dial()
	holder.expect("hold\nheld\n", 0, "held\n")
	r.eventually("it waits for more", func() (found bool) {
		r.Sockets(func(s Socket) { found = found || s.State == Reading })
		return found
	})
	r.sweepLater(4 * stallTime)
	short = true
	r.sweep(stallTime - time.Second) // since the start
	if r.Stats().Shed != 0 {
		t.Fatal("the holder is closed too soon")
	}
	r.sweepLater(2 * stallTime)
	holder.expect("", 0, "")
	idle.ping()
}

func TestAWaitingSessionIsNotIdle(t *testing.T) {
	r := start(t, setup{Options: Options{IdleTimeout: time.Minute}, ownSweeps: true})
	idle, waiter := r.dial(), r.dial().send("wait\nkept\n")
	s := <-r.waiting
	r.sweep(r.clock() + time.Hour)
	idle.expect("", 0, "")
	s.resume()
	waiter.expect("", 0, "kept\n")
	if got := r.Stats().IdleClosed; got != 1 {
		t.Errorf("%d are closed as idle", got)
	}
}

func TestTheWatchdogRestsWhileNothingHappens(t *testing.T) {
	t.Parallel()
	var sweeps atomic.Int64
	r := start(t, setup{Options: Options{Squeezed: func() bool { return sweeps.Add(1) < 0 }}})
	r.eventually("it rests", r.dormant.Load)
	before := sweeps.Load()
	r.dial().ping()
	r.eventually("it sweeps again", func() bool { return sweeps.Load() > before })
}

func TestALoopsShareIsOfTheRecentPast(t *testing.T) {
	r := start(t, setup{ownSweeps: true})
	r.started = r.started.Add(-time.Hour)
	m := &r.loops[0].meter
	for second := time.Hour - time.Minute; second < time.Hour; second += time.Second {
		m.busy.Add(int64(time.Second / 2))
		m.record(second + time.Second)
	}
	if s := r.Stats(); s.Busy[0] < 0.1 || s.Busy[0] > 0.5 || s.BusyWindow < busyWindow || s.BusyWindow > patience {
		t.Errorf("a loop that works half the time has a share of %v over %v", s.Busy, s.BusyWindow)
	}
}
