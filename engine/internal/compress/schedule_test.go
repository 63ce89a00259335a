package compress

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestWindowGoesFromColdestAndSparesTheNew(t *testing.T) {
	const step = 16
	for _, now := range []uint32{5000, 10, math.MaxUint32} {
		var w Window
		passOf := map[uint32]int{}
		passes := 0
		for w.Advance(now, step) == 0 {
			passes++
			for age := range uint32(3000) {
				if passOf[age] == 0 && w.Has(now-age) {
					passOf[age] = passes
				}
			}
		}
		for age := uint32(1); age < 3000; age++ {
			if (passOf[age] == 0) != (age < step) || age > step && passOf[age] > passOf[age-1] {
				t.Fatalf("at tick %d, age %d is in pass %d and age %d in %d", now, age, passOf[age], age-1, passOf[age-1])
			}
		}
		if wait := w.Advance(now+1, step); passes > 8 || wait != step-1 {
			t.Errorf("%d passes, and then %d ticks to wait", passes, wait)
		}
	}
}

func TestWindowRetriesFailuresOnlyWhileThatIsCheap(t *testing.T) {
	const step, life = 16, 16 * StepsPerTurnover
	var w Window
	shrunk, vain := map[uint32]bool{}, 0
	for now := uint32(life); now < 20*life; now++ {
		for w.Advance(now, step) == 0 {
			for tick := now - life; tick < now; tick++ {
				if !shrunk[tick] && w.Has(tick) {
					shrinks := tick%2 == 0
					if w.Tried(tick, shrinks); shrinks {
						shrunk[tick] = true
					} else {
						vain++
					}
				}
			}
		}
	}
	if len(shrunk) < 9*life || vain > len(shrunk)*3/2 {
		t.Errorf("%d items shrank, and %d tries were in vain", len(shrunk), vain)
	}
}

func TestHotReads(t *testing.T) {
	for _, size := range []int{400, 100 << 10} {
		var h HotReads
		var s Sampler
		r, keys, hot := rand.New(rand.NewPCG(1, 2)), 3*memory/size, map[int]bool{}
		for i := range 500_000 {
			// Half of the reads go round three keys, and the rest are spread over the cache.
			key := 3 + r.IntN(keys)
			if i%2 == 0 {
				key = i / 2 % 3
			}
			if !hot[key] && s.Due(size) && h.Report(uint64(key+1)*0x9e3779b97f4a7c15, size, memory) {
				hot[key] = true
			}
		}
		if !hot[0] || !hot[1] || !hot[2] || len(hot) > 4 {
			t.Errorf("size %d: %v are hot", size, hot)
		}
	}
}

func TestPacer(t *testing.T) {
	const step, perByte, run = 100 * time.Microsecond, 5, 10 * time.Second
	for name, c := range map[string]struct {
		cores          int
		others, demand float64 // shares of a core: what the rest would use, and what stores call for
		want           float64
	}{
		"idle":               {1, 0, 0.1, MaxShare},
		"many cores":         {8, 4, 0.1, MaxShare},
		"busy":               {1, 0.5, 0.1, 0.5 - keptIdle},
		"saturated":          {1, 1, 0.1, minShare},
		"a little too fast":  {2, 0.3, 0.5, MaxShare},
		"outrun many a time": {2, 0.3, 2, minShare},
	} {
		var u Usage
		var spent time.Duration
		p := NewPacer(c.cores, u)
		for u.Now < run {
			if p.Stale(u.Now) {
				p.Adjust(u)
			}
			passed := p.Rest(u.Now)
			others := time.Duration(c.others * float64(passed))
			if passed == 0 {
				passed, spent = step, spent+step
				p.Spent(step)
				p.Measured(step, int(step/perByte))
				u.Process += step
				// What the others could not do meanwhile, they do later if there is time.
				if c.others < 1 {
					others = time.Duration(c.others * float64(step))
				}
			}
			u.Now, u.Process = u.Now+passed, u.Process+others
			u.Stored += int64(c.demand * float64(passed) / perByte)
		}
		if got := float64(spent) / float64(run); math.Abs(got-c.want) > 0.01 {
			t.Errorf("%s: took %.3f of a core, want %.3f", name, got, c.want)
		}
	}
}
