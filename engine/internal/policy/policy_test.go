package policy

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"slabd/engine/internal/item"
)

const now = 10_000 // the tick of every rule

// randomSamples has ages that are spread evenly over a turnover.
func randomSamples(random *rand.Rand) []Sample {
	samples := make([]Sample, MostSamples)
	for i := range samples {
		samples[i] = Sample{uint32(i * Turnover / MostSamples), 64 << random.IntN(12), uint8(random.IntN(item.MaxUses + 1))}
	}
	return samples
}

func TestEveryRuleCallsASixteenthColdAndSparesTheYoung(t *testing.T) {
	for seed := range uint64(50) {
		for _, lean := range []Lean{byRecency, cautious, byScore, {shortestShare, floorShare, 0.7, UsedOnce, 0}} {
			samples := randomSamples(rand.New(rand.NewPCG(seed, 0)))
			rule, cold := lean.Rule(now, samples), 0
			for _, s := range samples {
				if !rule.Cold(now-s.Age, int(s.Size), s.Uses) {
					continue
				}
				if cold++; float64(s.Age+Turnover/MostSamples) < min(lean.probation, lean.horizon)*Turnover {
					t.Fatalf("%+v: %+v is cold", lean, s)
				}
			}
			if want := int(MostSamples * coldShare); cold < want || cold > want+2 {
				t.Fatalf("%+v: %d samples are cold, want %d", lean, cold, want)
			}
		}
	}
}

func TestCreditDelaysEvictionButNeverPreventsIt(t *testing.T) {
	rule := cautious.Rule(now, randomSamples(rand.New(rand.NewPCG(1, 0))))
	if !rule.Cold(now-Turnover, 1000, UsedOnce) || rule.Cold(now-Turnover, 1000, item.MaxUses) {
		t.Error("past the horizon, only the proven item is to stay")
	}
	if idle := 40 * Turnover; !rule.Cold(uint32(now-idle), 64<<10, item.MaxUses) {
		t.Error("an item that is long idle still has its credit")
	}
	if rule.Cold(now+1, 64<<10, Filled) {
		t.Error("an item that was used after the rule was made is cold")
	}
}

func TestProbationFollowsGainsAndLosses(t *testing.T) {
	var tn tuner
	for _, phase := range []struct {
		what          string
		reviews       int
		gains, losses float64
		least, most   float64
	}{
		{"with nothing to learn from", ReviewsPerTurnover, 0, 0, floorShare, floorShare},
		{"with gains", 2 * ReviewsPerTurnover, 0.1, 0.02, shortestShare, shortestShare},
		{"soon after they stop", ReviewsPerTurnover / 10, 0, 0, provenShare, floorShare},
		{"after a review with only losses", 1, 0, 1, longestShare, longestShare},
		{"with gains again", ReviewsPerTurnover, 0.1, 0, shortestShare, shortestShare},
		{"with a few losses", ReviewsPerTurnover, 0, 0.03, provenShare, floorShare},
		{"when they have gone on", 2 * ReviewsPerTurnover, 0, 0.03, longestShare, longestShare},
	} {
		for range phase.reviews {
			tn.step(phase.gains, phase.losses)
		}
		if tn.probation < phase.least-1e-9 || tn.probation > phase.most+1e-9 {
			t.Errorf("%s, probation is %.2f, want %.2f to %.2f", phase.what, tn.probation, phase.least, phase.most)
		}
	}
}

func TestANewItemStartsFromHowItCame(t *testing.T) {
	p, key := New(false), []byte("page:1")
	const missed, unasked = 1<<40 | 1, 2<<40 | 2
	p.Missed(missed, key)
	for _, c := range []struct {
		hash       uint64
		remembered uint8
		returned   bool
		want       uint8
	}{
		{missed, 0, false, Filled}, {unasked, 0, false, Written},
		{missed, Filled, true, UsedOnce}, {missed, item.MaxUses, true, item.MaxUses}, {unasked, UsedTwice, true, UsedTwice},
	} {
		if got := p.Inserted(c.hash, key, c.remembered, c.returned); got != c.want {
			t.Errorf("%+v: %d uses", c, got)
		}
	}
}

func TestAPrefixWhoseFillsAreMissedAfterEvictionIsProtected(t *testing.T) {
	p, random := New(false), rand.New(rand.NewPCG(2, 0))
	p.Review(now, randomSamples(random), earlySamples*1000) // so every item of 1,000 bytes is followed
	fill := func(prefix string, readLater bool) (uses uint8) {
		hash, key := random.Uint64(), fmt.Appendf(nil, "%s:%x", prefix, random.Uint32())
		p.Missed(hash, key)
		uses = p.Inserted(hash, key, 0, false)
		if p.Evicted(hash, key, item.Live.Stamped(now-Turnover/2, uses), 1000); readLater {
			p.Missed(hash, key)
		}
		return uses
	}
	for range 20 {
		fill("session", true)
		fill("page", false)
	}
	if session, page := fill("session", true), fill("page", false); session != Written || page != Filled {
		t.Errorf("a session starts with %d uses, and a page with %d", session, page)
	}
}

func TestALargeSizeIsSpentUntilOneOfItsItemsIsUsedAgain(t *testing.T) {
	const small, large = 300, 20_000
	p := New(false)
	review := func() Rule {
		samples := make([]Sample, MostSamples)
		for i := range samples {
			samples[i] = Sample{uint32(i * Turnover / MostSamples), small, UsedTwice}
		}
		return p.Review(now, samples, earlySamples*small)
	}
	review()
	usedOnce := (item.Live | item.Fetched).Stamped(now-Turnover, UsedOnce)
	for hash := range uint64(2 * spentFrom) {
		p.Evicted(hash, nil, usedOnce, small)
		p.Evicted(hash, nil, usedOnce, large)
	}
	spent := func(size int) bool {
		rule := review()
		return rule.Score(Turnover/2, size, UsedOnce) > rule.Score(Turnover/2, size, Written)
	}
	if !spent(large) || spent(small) {
		t.Error("only the large size is to be spent")
	}
	if p.Hit(1, nil, usedOnce, large); spent(large) {
		t.Error("it is spent after a late use")
	}
}

func TestHitsInABurstCountNowAndThen(t *testing.T) {
	const low, high = 0, 1 << 31
	for _, c := range []struct {
		uses      uint8
		age, draw uint32
		want      uint8
	}{
		{Filled, 0, high, Filled}, {Filled, 0, low, Written}, {Filled, burst, high, UsedOnce},
		{UsedTwice, 0, low, UsedTwice}, {UsedTwice, 1, low, UsedTwice + 1}, {item.MaxUses, burst, low, item.MaxUses},
	} {
		if got := Used(c.uses, c.age, true, c.draw); got != c.want {
			t.Errorf("%+v: %d uses", c, got)
		}
	}
}
