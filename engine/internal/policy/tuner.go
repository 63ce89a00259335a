package policy

// ReviewsPerTurnover is how often to review while a cache's worth is evicted:
// three times while the items of one Rule last. The tuner's rates are for each review.
const ReviewsPerTurnover = 48

// Lengths of probation, as shares of the bytes held.
const (
	// floorShare is the largest new working set that is kept whole from its first
	// pass, whatever came before. The rest is what a scan cannot push out. Until the
	// second pass the two look the same, so one is had at the cost of the other.
	floorShare = 0.78
	// provenShare takes its place where gains have been usual, and a lull is more likely a scan.
	provenShare = 0.74
	// shortestShare saves nearly all the misses on the traces that no probation at all would.
	shortestShare = 0.25
	longestShare  = 1 - coldShare
)

const (
	// recentWeight and usualWeight are those of one review in two averages. The
	// first forgets within a tenth of a turnover, which is well within the shortest
	// probation. The second takes a turnover.
	recentWeight, usualWeight = 0.4, 0.02
	// mostGains keeps what gathers during a long time with no evictions from counting for long.
	mostGains = 0.3
	// worthwhile is the gains at which leaning pays: half the 3% by which it may ever cost.
	worthwhile = 0.015
	// Recent gains under lull times the usual are a change of load, and from twice that they are not.
	lull = 0.3
	// A loss weighs more than a gain. To do as well as LRU is promised, and to do better is not.
	lossWeight = 1.5
	// Losses at every eviction end the leaning in one review, and 3% do in a
	// turnover. It comes back over at least 2/3 of a turnover if there are gains,
	// and over 7 if there are none, in case some could be had.
	pace, mostShortening, drift = 0.5, 0.02, 0.002
	// Keys that have paid may only be resting, and memcached keeps such keys for twice its
	// turnover. For as long, only heavyLosses take all of their share of memory from them.
	patience, heavyLosses = 2 * ReviewsPerTurnover, 0.3
)

// tuner sets the length of probation from gains and losses, both counted for each eviction.
type tuner struct {
	gains, usualGains, losses float64
	// needed is the probation that losses have called for, and probation the one in force.
	needed, probation float64
	patience          int // reviews that are left of it
}

func (t *tuner) step(gains, losses float64) {
	t.gains += (min(gains, mostGains) - t.gains) * recentWeight
	t.usualGains += (t.gains - t.usualGains) * usualWeight
	t.losses += (min(losses, 1) - t.losses) * recentWeight

	if t.losses*lossWeight > t.gains {
		t.needed = max(t.needed, t.probation)
	}
	t.needed += max((losses*lossWeight-t.gains)*pace, -mostShortening) - drift
	t.needed = min(max(t.needed, shortestShare), t.longest())

	trust := min(t.gains/worthwhile, 1)
	if t.usualGains > 0 {
		trust = min(trust, max(t.gains/t.usualGains/lull-1, 0))
	}
	untrusted := between(floorShare, provenShare, min(t.usualGains/worthwhile, 1))
	t.probation = max(t.needed, between(untrusted, shortestShare, trust))
}

// longest is the most that losses can call for. It uses up one review's patience.
func (t *tuner) longest() float64 {
	if t.gains >= max(worthwhile, t.losses) {
		t.patience = patience
	}
	if t.patience == 0 {
		return longestShare
	}
	t.patience--
	return between(provenShare, longestShare, min(t.losses/heavyLosses, 1))
}

func between(from, to, part float64) float64 { return from + (to-from)*part }

// lean is the tuner's choice, given the share of the bytes held that are younger than the horizon.
func (t *tuner) lean(horizon float64) Lean {
	l := Lean{probation: t.probation, floor: max(t.probation, floorShare), horizon: horizon, proven: UsedTwice}
	if t.probation < (floorShare+shortestShare)/2 {
		l.proven = UsedOnce
	}
	return l
}
