package engine

import "testing"

func TestTheIndexFollowsTheKeysAndLosesNone(t *testing.T) {
	const n = 100_000
	r := newRig(t, Options{Memory: 16 * mib})
	empty := r.Stats().Buckets
	r.fill("k", n, 1, 0)
	between(t, "buckets", r.Stats().Buckets, n/8, n/4)
	equal(t, "keys found", r.kept("k", n), n)
	for i := 100; i < n; i++ {
		r.delete(name("k", i))
	}
	r.settle()
	between(t, "buckets", r.Stats().Buckets, empty, 2*empty)
	equal(t, "keys found", r.kept("k", n), 100)
}

func TestAScanMeetsEachKeyOnceWhileTheIndexIsResized(t *testing.T) {
	const lasting, passing = 2000, 40_000
	r := newRig(t, Options{Memory: 16 * mib})
	r.fill("lasting", lasting, 1, 0)
	steps := 0
	met := r.scan(func() {
		switch steps++; steps {
		case 100, 900:
			r.fill("passing", passing, 1, 0)
		case 501:
			for i := range passing {
				r.delete(name("passing", i))
			}
			r.settle()
		}
	})
	between(t, "steps", steps, 901, 1<<20)
	for i := range lasting {
		equal(t, "meetings with "+name("lasting", i), met[name("lasting", i)], 1)
	}
}
