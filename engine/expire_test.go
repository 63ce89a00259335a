package engine

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestItemsExpireNeverLateAndBarelyEarly(t *testing.T) {
	const mostEarly = 20 * time.Millisecond
	r, random := newRig(t, Options{Memory: 8 * mib}), rand.New(rand.NewPCG(1, 2))
	for range 500 {
		r.clock.pass(time.Duration(random.Int64N(int64(time.Second))))
		ttl := Lifetime(1 + random.IntN(100))
		life := time.Duration(ttl) * time.Second
		if random.IntN(2) == 0 {
			ttl += Lifetime(r.clock.Now().Unix())
			life = time.Unix(int64(ttl), 0).Sub(r.clock.Now())
		}
		r.set("lock", 1, ttl)
		r.clock.pass(life - mostEarly)
		r.settle()
		equal(t, "the item being there just before its time", r.has("lock"), true)
		r.clock.pass(mostEarly)
		equal(t, "the item being there at its time", r.has("lock"), false)
	}
}

func TestLifetimesAtTheirEdges(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	for ttl, want := range map[Lifetime]bool{0: true, -1: false, maxRelative: true, maxRelative + 1: false, 1 << 62: true} {
		r.set("k", 1, ttl)
		if r.has("k") != want {
			t.Errorf("with lifetime %d, being there is %v", ttl, !want)
		}
	}
}

func TestWallClockStepsLeaveLifetimesAlone(t *testing.T) {
	for _, step := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		r := newRig(t, Options{Memory: 8 * mib})
		r.set("k", 1, 60)
		r.clock.wallStep.Store(int64(step))
		r.clock.pass(59 * time.Second)
		equal(t, "the item being there at 59 s", r.has("k"), true)
		r.clock.pass(2 * time.Second)
		equal(t, "the item being there at 61 s", r.has("k"), false)
	}
}

func TestDeadItemsGoBeforeLiveOnes(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	r.fill("lasting", 10_000, 300, 0)
	// Five times the memory passes through, with no help from the maintainers.
	for i := range 120_000 {
		r.set(name("brief", i), 300, 2)
		r.clock.pass(time.Millisecond / 2)
	}
	equal(t, "the lasting items kept", r.kept("lasting", 10_000), 10_000)
	equal(t, "evictions", r.counter(Evicted), 0)
}

func TestTheExpirerReclaimsAndCounts(t *testing.T) {
	r := newRig(t, Options{Memory: 16 * mib})
	r.fill("brief", 3000, 100, 10)
	r.fill("large", 20, 100_000, 10)
	r.fill("lasting", 2000, 1000, 0)
	equal(t, "headers read while nothing is due", r.counter(Swept), 0)

	r.clock.pass(11 * time.Second)
	r.settle()
	equal(t, "items", r.counter(Items), 2000)
	equal(t, "expired", r.counter(Expired), 3020)
	equal(t, "reclaimed in the background", r.counter(ReclaimedInBackground), 3020)
	equal(t, "headers read", r.counter(Swept), 3020)

	r.batch(func(w *Worker) { w.Flush(0) })
	r.set("after", 1, 0)
	r.settle()
	equal(t, "flushed", r.counter(Flushed), 2000)
	equal(t, "items", r.counter(Items), 1)
}

func TestRestoredItemsKeepTheirHistory(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	want := History{Marks: Marks{Fetched: true, Stale: true}, Uses: 3, Age: 5}
	history := want
	history.Expires = r.clock.Now().Add(time.Minute)
	equal(t, "status", r.store("k", Write{Restore: &history, NewCAS: 99}, []byte("v")).Status, OK)
	r.batch(func(w *Worker) {
		equal(t, "status", OK, w.Get(w.Key([]byte("k")), nil, func(it *Item) { history = it.History() }))
	})
	equal(t, "the time left", history.Expires.Sub(r.clock.Now()).Round(time.Second), time.Minute)
	history.Expires = time.Time{}
	equal(t, "the history", history, want)
	equal(t, "the CAS value", r.read("k", nil).cas, 99)
}
