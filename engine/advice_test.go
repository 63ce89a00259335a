package engine

import (
	"fmt"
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
	statistical(t)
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

func TestFollowingTheAdviceOnFactorsDoesNoHarm(t *testing.T) {
	statistical(t)
	// overfill calls check now and then, and returns the items that stay.
	overfill := func(factor float64, check func(*rig)) int {
		r := newRig(t, Options{Memory: 16 * mib, Factor: factor, NoCompression: true, LRU: true})
		random := rand.New(rand.NewPCG(1, 2))
		for i := range 10_000 {
			if r.set(name("k", i), 100+random.IntN(3900), 0); i%400 == 0 {
				check(r)
			}
		}
		return r.counter(Items)
	}
	advised := map[float64]bool{}
	overfill(1.6, func(r *rig) {
		if advice, ok := r.Rounding(); ok {
			advised[advice.BestFactor] = true
		}
	})
	between(t, "factors advised", len(advised), 1, 10)
	best := overfill(1.06, func(*rig) {})
	for factor := range advised {
		between(t, fmt.Sprint("items held with -f ", factor), overfill(factor, func(*rig) {}), best*98/100, 2*best)
	}
}

func TestMissRatiosSettleOnceTheCacheHasTurnedOverOrAfterADay(t *testing.T) {
	r := newRig(t, Options{Memory: 4 * mib})
	r.fill("first", 5000, 1000, 0)
	equal(t, "settled when just full", r.MissRatiosSettled(), false)
	r.fill("more", 25_000, 1000, 0)
	equal(t, "settled after turning over", r.MissRatiosSettled(), true)
	r.curve.Flush()
	equal(t, "settled after a flush", r.MissRatiosSettled(), false)
	r.clock.pass(24 * time.Hour)
	equal(t, "settled after a day", r.MissRatiosSettled(), true)
}

func TestNoMissRatiosUnlessMemoryAloneDecides(t *testing.T) {
	for what, r := range map[string]*rig{
		"under NoEvict": newRig(t, Options{Memory: 4 * mib, NoEvict: true}),
		"with flash":    newFlashRig(t, Options{Memory: 4 * mib}, 8*mib, FlashOptions{}).rig,
	} {
		for i := range 20_000 {
			r.read(name("k", i), nil)
		}
		_, ok := r.MissRatios()
		equal(t, "an estimate "+what, ok, false)
	}
}
