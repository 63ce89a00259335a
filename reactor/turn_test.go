package reactor

import (
	"io"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestOrderIsKeptThroughStallsAndYields(t *testing.T) {
	eachSetup(t, func(_ *testing.T, r *rig) {
		p := r.dial()
		for range 2 {
			p.send("flood\nwork\nfirst\nsec")
			r.awaitStalled(1)
			p.expect("", floodSize, "first\n")
			p.expect("ond\n", 0, "second\n")
		}
		// One line in several reads, and in several TLS records.
		long := strings.Repeat("x", 3*fullPace.input) + "\n"
		p.expect(long, 0, long)
	})
}

func TestRepliesAreSentBeforeAClose(t *testing.T) {
	eachSetup(t, func(_ *testing.T, r *rig) {
		halfClosed := r.dial().send("flood\nlast\n")
		halfClosed.closeWrite()
		// Closing on the input that follows would reset the connection.
		quitter := r.dial().send("flood\nlast\nquit\n" + strings.Repeat("ignored\n", 5000))
		for _, p := range []peer{halfClosed, quitter} {
			p.expect("", floodSize, "last\n")
			p.expect("", 0, "")
			_ = p.Close() // TLS may fail to send its alert
		}
		r.eventually("both are closed", func() bool { return r.Stats().Conns == 0 })
	})
}

func TestALongReplyEndsWithItsClient(t *testing.T) {
	eachSetup(t, func(t *testing.T, r *rig) {
		for range 5 {
			p := r.dial().send("endless\n")
			_, err := p.replies.Discard(1 << 20)
			must(t, err)
			_ = p.Close() // TLS may fail to send its alert
		}
		r.eventually("all are closed", func() bool { return r.Stats().Conns == 0 })
		r.dial().ping()
	})
}

func TestEachOfABatchGetsItsOwnReplies(t *testing.T) {
	r := start(t, setup{})
	peers := make([]peer, 3*batchConns)
	for i := range peers {
		peers[i] = r.dial()
		peers[i].ping()
	}
	r.dial().send("block\n")
	<-r.blocked
	for i, p := range peers {
		p.send([]string{"", "work\n", "panic\n", ""}[i%4] + strconv.Itoa(i) + "\nmo")
		if i%4 == 3 {
			p.send("re\n").closeWrite()
		}
	}
	r.blocked <- struct{}{}
	for i, p := range peers {
		if i%4 == 2 {
			p.expect("", 0, "")
			continue
		}
		p.expect("", 0, strconv.Itoa(i)+"\n")
		p.expect([]string{"re\n", "re\n", "", ""}[i%4], 0, "more\n")
	}
	if got := r.largestBatch.Load(); got != batchConns {
		t.Errorf("the largest batch is of %d", got)
	}
}

func TestEndlessWorkLeavesOthersTheirTurns(t *testing.T) {
	eachSetup(t, func(t *testing.T, r *rig) {
		for range 3 {
			r.dial().send("spin\n")
		}
		greedy := r.dial().send("endless\n")
		go func() { _, _ = io.Copy(io.Discard, greedy) }()
		r.eventually("turns end with work left", func() bool { return r.Stats().Yields > 0 })
		for range 3 {
			r.dial().expect("work\nwork\ndone\n", 0, "done\n")
		}
		if s := r.Stats(); s.Detached != 0 {
			t.Errorf("%d connections left their loop", s.Detached)
		}
	})
}

func TestAWaitingSessionKeepsItsOrderAndFreesItsLoop(t *testing.T) {
	eachSetup(t, func(_ *testing.T, r *rig) {
		p := r.dial()
		p.expect("before\nwait\nafter\n", 0, "before\n")
		s := <-r.waiting
		s.waker.Wake() // needlessly
		p.send("later\n").closeWrite()
		r.dial().ping()
		s.resume()
		for _, want := range []string{"after\n", "later\n", ""} {
			p.expect("", 0, want)
		}
		r.stop(0)
		s.resume() // after Close, and after Stop
	})
}

func TestNoWakeIsLost(t *testing.T) {
	eachSetup(t, func(_ *testing.T, r *rig) {
		const waits = 100
		p := r.dial().send(strings.Repeat("wait\n", waits) + "done\n")
		for range waits {
			(<-r.waiting).resume() // races with the return of Serve
		}
		p.expect("", 0, "done\n")
	})
}

func TestStopWaitsForNoClient(t *testing.T) {
	eachSetup(t, func(t *testing.T, r *rig) {
		r.connect()
		r.dial().send("endless\n")
		r.awaitStalled(1)
		r.dial().expect("ready\nspin\n", 0, "ready\n")
		r.dial().send("wait\n")
		<-r.waiting
		began := time.Now()
		if r.stop(10 * time.Millisecond); time.Since(began) > stallTime {
			t.Errorf("stopping took %v", time.Since(began))
		}
	})
}

func TestStopSendsWhatIsOwed(t *testing.T) {
	eachSetup(t, func(_ *testing.T, r *rig) {
		idle, p := r.dial(), r.dial().send("flood\n")
		idle.ping()
		r.awaitStalled(1)
		p.send("unread\n")
		go r.stop(patience)
		idle.expect("", 0, "")
		p.expect("", floodSize, "unread\n")
		p.expect("", 0, "")
	})
}
