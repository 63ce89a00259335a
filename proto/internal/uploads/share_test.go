package uploads

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const kib, mib = 1 << 10, 1 << 20

// rig is a share whose time passes only in pass.
type rig struct {
	Share
	now time.Duration
	due func()
}

func newRig(bytes int) *rig {
	r := new(rig)
	r.Bytes = func() int { return bytes }
	r.Now = func() time.Duration { return r.now }
	r.After = func(_ time.Duration, f func()) { r.due = f }
	return r
}

// sender is a client and its session. Like the reactor, it takes no turn between Wait and Wake.
type sender struct {
	Ticket
	share          *Share
	sent, received int
	waits, dropped bool
}

func (r *rig) start(size, sent int) *sender {
	s := &sender{share: &r.Share, sent: sent}
	s.Ticket = Ticket{Size: size, Waker: s, Memory: s}
	return s
}

func (s *sender) Wake()      { s.waits = false }
func (s *sender) Close()     { s.dropped = true }
func (s *sender) done() bool { return s.received == s.Size }

func (s *sender) turn() (moved bool) {
	n := min(s.sent-s.received, 64*kib)
	if n == 0 || s.waits || s.dropped {
		return false
	}
	if s.waits = s.share.Enter(&s.Ticket, s.Size-s.received-n) == Wait; s.waits {
		return false
	}
	if s.received += n; s.done() {
		s.share.Finish(&s.Ticket)
	} else {
		s.share.Leave(&s.Ticket, s.received, s.Size-s.received)
	}
	return true
}

// serve gives turns until nobody can use one, and returns the most that was held.
func serve(senders ...*sender) (peak int) {
	for moved := true; moved; {
		moved = false
		held := 0
		for _, s := range senders {
			if moved = s.turn() || moved; !s.done() && !s.dropped {
				held += s.received
			}
		}
		peak = max(peak, held)
	}
	return peak
}

func (r *rig) pass(d time.Duration, senders ...*sender) {
	for end := r.now + d; r.now < end; {
		r.now += reviewEvery
		if f := r.due; f != nil {
			r.due = nil
			f()
		}
		serve(senders...)
	}
}

func (r *rig) many(n, size, sent int) (senders []*sender) {
	for range n {
		senders = append(senders, r.start(size, sent))
	}
	return senders
}

func TestHealthyUploadsAllFinishWithinTheShareAndNeedNoTimer(t *testing.T) {
	const share = 2 * mib
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		r, largest := newRig(share), 1+random.IntN(4*mib)
		var senders []*sender
		for range 1 + random.IntN(100) {
			size := 1 + random.IntN(largest)>>random.IntN(6)
			senders = append(senders, r.start(size, size))
		}
		if peak := serve(senders...); peak > share+largest+min(largest, share)+64*kib {
			t.Fatalf("%d bytes were held, with values of up to %d", peak, largest)
		}
		if slices.ContainsFunc(senders, func(s *sender) bool { return !s.done() }) || r.Counts() != (Counts{}) || r.charged.Load() != 0 {
			t.Fatalf("in the end the counts are %+v, and %d bytes are charged", r.Counts(), r.charged.Load())
		}
	}
}

func TestWaitersThatAreLetInKeepToTheShare(t *testing.T) {
	const share, size = mib, 60 * kib
	r := newRig(share)
	all := r.many(500, size, size-1)
	for range 3 * stallTime / reviewEvery {
		if r.pass(reviewEvery, all...); serve(all...) > share+share/4+2*size {
			t.Fatalf("%d bytes are held", serve(all...))
		}
	}
}

func TestAnnouncedLengthsHoldNobodyUp(t *testing.T) {
	r := newRig(4 * mib)
	serve(r.many(1000, mib, 1)...)
	healthy := r.start(mib, mib)
	if serve(healthy); !healthy.done() {
		t.Error("an upload waits behind those that have sent a byte")
	}
}

func TestStalledUploadsShutNobodyOutForLong(t *testing.T) {
	for name, eachReview := range map[string]int{"stalled": 0, "trickling": 100} {
		r := newRig(4 * mib)
		all := r.many(200, mib, 900*kib)
		serve(all...)
		r.pass(reviewEvery, all...)
		small := r.start(100*kib, 100*kib)
		if serve(small); !small.done() {
			t.Errorf("%s: a small value waits", name)
		}
		first := r.start(mib, mib)
		for range (newcomerTime + stallTime) / reviewEvery {
			for _, s := range all {
				s.sent += eachReview
			}
			if r.pass(reviewEvery, append(all, first)...); !first.done() && r.now > newcomerTime {
				t.Fatalf("%s: a healthy upload still waits", name)
			}
		}
		later := r.start(mib, mib)
		if serve(later); !later.done() || r.Counts().Waiting == 0 {
			t.Errorf("%s: a later upload got %d bytes at once, and the counts are %+v", name, later.received, r.Counts())
		}
	}
}

func TestSlowUploadsAreNotDropped(t *testing.T) {
	r := newRig(mib)
	all := r.many(10, 300*kib, 0)
	for unfinished := true; unfinished; {
		for _, s := range all {
			s.sent = min(s.sent+leastProgress, s.Size)
		}
		r.pass(stallTime-2*reviewEvery, all...)
		unfinished = slices.ContainsFunc(all, func(s *sender) bool { return !s.done() && !s.dropped })
	}
	if dropped := r.Counts().Dropped; dropped != 0 {
		t.Errorf("%d were dropped", dropped)
	}
}

func TestAStallIsHarmlessWhileNobodyWaits(t *testing.T) {
	r := newRig(4 * mib)
	s := r.start(mib, 900*kib)
	r.pass(time.Minute, s)
	s.sent = s.Size
	if serve(s); !s.done() {
		t.Error("it was dropped")
	}
}

func TestAPauseOfTheServerDropsNothing(t *testing.T) {
	r := newRig(mib)
	all := r.many(10, mib, 500*kib)
	serve(all...)
	r.now += time.Minute
	for _, s := range all {
		s.sent = s.Size
	}
	if r.pass(reviewEvery, all...); r.Counts() != (Counts{}) {
		t.Errorf("the counts are %+v", r.Counts())
	}
}

func TestSlowUploadsDoNotHoldUpAFastOne(t *testing.T) {
	const share = 8 * mib
	for _, slow := range []struct{ count, size, eachReview int }{{20, mib, 10 * kib}, {40, 500 * kib, 10 * kib}, {200, 100 * kib, 2 * kib}} {
		r := newRig(share)
		all := r.many(slow.count, slow.size, 0)
		fast, since := r.start(mib, mib), r.now
		for slices.ContainsFunc(all, func(s *sender) bool { return !s.done() }) {
			for _, s := range all {
				s.sent = min(s.sent+slow.eachReview, s.Size)
			}
			if r.pass(reviewEvery, append(all, fast)...); fast.done() {
				fast, since = r.start(mib, mib), r.now
			}
			if held := serve(all...); r.now-since > time.Second/2 || held > share+share/4+2*mib || r.Counts().Dropped != 0 {
				t.Fatalf("%+v: at %v the fast one has waited for %v, %d bytes are held, and the counts are %+v", slow, r.now, r.now-since, held, r.Counts())
			}
		}
	}
}

func TestAPauseOfAFewSecondsIsNoStall(t *testing.T) {
	r := newRig(8 * mib)
	all := r.many(12, mib, 700*kib)
	r.pass(stallTime-time.Second, all...)
	for _, s := range all {
		s.sent = s.Size
	}
	if serve(all...); r.Counts() != (Counts{}) {
		t.Errorf("the counts are %+v", r.Counts())
	}
}
