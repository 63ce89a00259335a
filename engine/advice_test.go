package engine

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestAdviceWaitsForData(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	r.fill("k", 10, 10, 0)
	_, _, hot := r.HotKeys(10)
	_, ratios := r.MissRatios()
	_, rounding := r.Rounding()
	equal(t, "having something to say", hot || ratios || rounding, false)
}

func TestHotKeysAreRankedAndFade(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	r.set("bulky", 7000, 0)
	for i := range 200_000 {
		key := name("other", i)
		if i%20 == 0 {
			key = "busy"
		} else if i%100 == 1 {
			key = "bulky"
		}
		r.read(key, nil)
	}
	byRequests, byBytes, _ := r.HotKeys(3)
	equal(t, "the busiest key", byRequests[0].Key, "busy")
	between(t, "its share in percent", int(math.Round(100*byRequests[0].Share)), 3, 7)
	equal(t, "the key with most bytes", byBytes[0].Key, "bulky")
	r.clock.pass(10 * time.Minute)
	_, _, ok := r.HotKeys(3)
	equal(t, "a ranking after ten idle minutes", ok, false)
}

// With uniform keys, the hit ratio is in proportion to memory whatever is evicted.
func TestMissRatiosOfAUniformLoad(t *testing.T) {
	const keys = 50_000
	r, random := newRig(t, Options{Memory: 8 * mib}), rand.New(rand.NewPCG(6, 7))
	for range 400_000 {
		if key := name("k", random.IntN(keys)); r.read(key, nil) == nil {
			r.set(key, 1000, 0)
		}
	}
	ratios, _ := r.MissRatios()
	held := float64(r.counter(Items)) / keys
	for scale, ratio := range map[float64]float64{0.5: ratios.Half, 1: ratios.Actual, 2: ratios.Double, 4: ratios.Quadruple} {
		if want := 1 - scale*held; math.Abs(ratio-want) > 0.1 {
			t.Errorf("at %v times the memory: %.2f, want about %.2f", scale, ratio, want)
		}
	}
}

func TestRoundingAdvisesAFinerFactor(t *testing.T) {
	r := newRig(t, Options{Memory: 32 * mib, Factor: 2})
	r.fill("k", 20_000, 620, 0)
	advice, _ := r.Rounding()
	between(t, "waste in percent", int(100*advice.Waste), 40, 55)
	between(t, "the least waste in percent", int(100*advice.BestWaste), 0, 3)
}
