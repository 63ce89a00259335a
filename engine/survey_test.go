package engine

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

func (r *rig) numberOf(key string) (number int) {
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte(key)), nil, func(it *Item) { number = it.ClassNumber() })
	})
	return number
}

// scanClass counts how often it meets each key, and calls meanwhile after each step.
func (r *rig) scanClass(number int, meanwhile func()) (met map[string]int, steps int) {
	met = map[string]int{}
	var scan Scan
	r.batch(func(w *Worker) { scan = w.ScanClasses(1 << number) })
	defer scan.Close()
	for ; !scan.Done(); steps++ {
		r.batch(func(w *Worker) { w.Step(&scan, func(it *Item) { met[string(it.Key())]++ }) })
		meanwhile()
	}
	return met, steps
}

func TestAScanOfAClassCostsWhatItReturns(t *testing.T) {
	r := newRig(t, Options{Memory: 32 * mib})
	r.fill("many", 100_000, 10, 0)
	r.fill("few", 200, 1000, 0)
	r.fill("chained", 20, 50_000, 0)
	for prefix, n := range map[string]int{"none": 0, "few": 200, "chained": 20} {
		met, steps := r.scanClass(r.numberOf(name(prefix, 0)), func() {})
		equal(t, "keys of "+prefix, len(met), n)
		between(t, "steps for "+prefix, steps, n/2, 2*n+10)
	}
}

func TestClassesTogetherHaveEachKeyOnce(t *testing.T) {
	// With few pages for many classes, many items lie in the chunks of larger ones.
	// Others are compressed, and lie in those of smaller ones.
	r := newRig(t, Options{Memory: 4 * mib, Factor: 1.02, NoEvict: true})
	r.overfill(1, 12_000)
	between(t, "compressed items", int(r.Stats().Compression.Items), 100, r.counter(Items))
	all := map[string]int{}
	for number := 1; number <= MaxClassNumber; number++ {
		met, _ := r.scanClass(number, func() {})
		for key, n := range met {
			all[key] += n
			equal(t, "the class of "+key, r.numberOf(key), number)
			equal(t, "meetings with "+key, all[key], 1)
		}
	}
	equal(t, "keys", len(all), r.counter(Items))
}

func TestAScanOfAClassMeetsItemsThatMove(t *testing.T) {
	const n = 600
	for _, size := range []int{2000, 9000} {
		r, random := newRig(t, Options{Memory: 32 * mib}), rand.New(rand.NewPCG(1, 0))
		// These leave free pages below the others, for items to move back to.
		r.fill("gone", 1000, 4000, 0)
		r.fill("many", 50_000, 10, 0)
		r.fill("k", n, size, 0)
		for i := range 1000 {
			r.delete(name("gone", i))
		}
		class := r.store(name("k", 0), Write{}, zeros[:size]).Class
		met, _ := r.scanClass(r.ClassNumber(class), func() {
			r.batch(func(w *Worker) { _ = w.Reassign(class, 1) })
			if size > 8192 { // the head changes its chunk, and the item keeps its class
				r.set(name("k", random.IntN(n)), size+random.IntN(3000), 0)
			}
		})
		for i := range n {
			equal(t, "meetings with "+name("k", i), met[name("k", i)], 1)
		}
	}
}

func TestScansBeyondTheLimitOnSurveysAreWhole(t *testing.T) {
	r := newRig(t, Options{Memory: 2 * mib})
	r.fill("k", 100, 10, 0)
	scans := make([]Scan, maxSurveys)
	for i := range scans {
		r.batch(func(w *Worker) { scans[i] = w.ScanClasses(1 << 5) })
	}
	met, _ := r.scanClass(r.numberOf(name("k", 0)), func() {})
	equal(t, "keys", len(met), 100)
	for i := range scans {
		scans[i].Close()
		scans[i].Close()
	}
	equal(t, "open surveys", r.surveys.open, 0)
	equal(t, "what stores must mark", r.surveys.running.Load(), nil)
}

func TestAScanOfAClassIsWholeBesideAWriter(t *testing.T) {
	const n = 300
	r := newRig(t, Options{Memory: 16 * mib})
	r.fill("many", 10_000, 10, 0)
	r.fill("k", n, 9000, 0)
	var done atomic.Bool
	var writing sync.WaitGroup
	defer writing.Wait()
	defer done.Store(true)
	writing.Go(func() {
		for w, random := r.another(), rand.New(rand.NewPCG(1, 0)); !done.Load(); {
			w.store(name("k", random.IntN(n)), Write{Flags: random.Uint32N(2)}, zeros[:8200+random.IntN(3000)])
		}
	})
	for range 30 {
		met, _ := r.scanClass(r.numberOf(name("k", 0)), func() {})
		equal(t, "keys", len(met), n)
	}
}
