package policy

import (
	"cmp"
	"slices"

	"slabd/engine/internal/item"
)

// coldShare is the part of the bytes that a Rule calls cold. A sweep takes them as
// it comes to them, so it finds twice this share, and reads 8 headers for each
// victim. Half the share would double that, and save 0.3% of the avoidable misses.
const coldShare = 1.0 / 16

// Sample is an item that was picked with a chance in proportion to its size.
type Sample struct {
	Age  uint32
	Size int32
	Uses uint8
}

// Lean is how a Rule departs from LRU. Its limits are shares of the bytes held,
// counted from the youngest.
type Lean struct {
	probation, floor, horizon float64
	proven                    uint8  // the uses with which an item may outlast the horizon
	spentSizes                uint32 // see spentSizes.set
}

var (
	// byRecency is LRU.
	byRecency = Lean{probation: 1 - coldShare, floor: 1 - coldShare, horizon: 1 - coldShare, proven: item.MaxUses + 1}
	// cautious is for when nothing is known of the load.
	cautious = Lean{probation: floorShare, floor: floorShare, horizon: 1 - coldShare, proven: UsedTwice}
	// byScore promises no item a stay.
	byScore = Lean{horizon: 1}
)

// Rule tells cold items from the others. It never changes, and takes ages from
// the tick at which it was made, so an item that is used later is not cold by it.
type Rule struct {
	tick                      uint32
	probation, floor, horizon uint32 // ages
	late                      uint32 // the age at which the shortest probation ends
	proven                    uint8
	spentSizes                uint32
	typicalSize               float32
	cutoff                    float32 // the lowest score that is cold
}

// Rule makes the rule for the items that samples were taken from at tick. It
// reorders samples. With none, every older item is cold.
func (l Lean) Rule(tick uint32, samples []Sample) Rule {
	sortByAge(samples)
	return l.ruleSorted(tick, samples)
}

func sortByAge(samples []Sample) {
	slices.SortFunc(samples, func(a, b Sample) int { return cmp.Compare(a.Age, b.Age) })
}

// ageAt is the age that a share of the sorted samples is younger than.
func ageAt(sorted []Sample, share float64) uint32 {
	return sorted[min(int(share*float64(len(sorted))), len(sorted)-1)].Age
}

func (l Lean) ruleSorted(tick uint32, sorted []Sample) Rule {
	r := Rule{tick: tick, proven: l.proven}
	if len(sorted) == 0 {
		return r
	}
	r.probation, r.floor, r.horizon = ageAt(sorted, l.probation), ageAt(sorted, l.floor), ageAt(sorted, l.horizon)
	// Since samples are by bytes, their harmonic mean is the mean of the items.
	var inverses float32
	for _, s := range sorted {
		inverses += 1 / countedSize(int(s.Size))
	}
	r.typicalSize = float32(len(sorted)) / inverses
	larger := octave(int(spentSizeFactor*r.typicalSize)) + 1
	r.spentSizes, r.late = l.spentSizes>>larger<<larger, ageAt(sorted, shortestShare)

	// The highest scores, in ascending order. The old mostly have them, so they go first.
	var room [MostSamples * coldShare]float32
	top := room[:min(max(int(float64(len(sorted))*coldShare), 1), len(room))]
	for _, s := range slices.Backward(sorted) {
		if score := r.Score(s.Age, int(s.Size), s.Uses); score > top[0] {
			at, _ := slices.BinarySearch(top, score)
			copy(top, top[1:at])
			top[at-1] = score
		}
	}
	r.cutoff = top[0]
	return r
}

// MostSamples is enough for a Rule: 32 of them are cold, which puts the cutoff
// within about 1% of the bytes from where it should be.
const MostSamples = 512

// countedSize stops at 64 KiB, so that size alone does not outweigh all use, and
// at 128 bytes, under which the index is much of what an item costs.
func countedSize(size int) float32 { return float32(min(max(size, 128), 64<<10)) }

// perCredit is 1 ÷ credit. Credit is about 3.7 for each use, which suited the
// traces of the benchmark best; half or twice that changes their misses by under 1%.
var perCredit = [item.MaxUses + 1]float32{1, 1 / 2., 1 / 3.7, 1 / 8., 1 / 12., 1 / 17., 1 / 22., 1 / 27.}

// These put an item before or after all that go by score, and order it by age
// among its like. Each is further from 1 than any age times any size.
const goesFirst, goesLast = 1e18, 1e-18

// Score is how cold an item is.
func (r *Rule) Score(age uint32, size int, uses uint8) float32 {
	weight := countedSize(size)
	switch {
	case age >= r.horizon:
		if uses < r.proven {
			return (float32(age) + 1) * goesFirst
		}
	case uses == UsedOnce && age >= r.late && r.spentSizes&(1<<octave(size)) != 0:
		uses = Filled
	case age < r.probation, uses != Filled && age < r.floor:
		return (float32(age) + 1) * goesLast
	case uses != Filled && r.floor > 0:
		// What LRU would keep is not lost for being large.
		weight = min(weight, r.typicalSize)
	}
	return (float32(age) + 1) * weight * perCredit[uses&item.MaxUses]
}

// Tick is when the rule was made.
func (r *Rule) Tick() uint32 { return r.tick }

// AgeAt is the age at tick of an item with this stamp, or false if it has been used since.
func AgeAt(tick, stamp uint32) (age uint32, ok bool) {
	// Ticks wrap. A rule is renewed long before this many have passed.
	const ahead = 1 << 24
	age = tick - stamp
	return age, age < 1<<32-ahead
}

// Cold reports whether an item is to go.
func (r *Rule) Cold(stamp uint32, size int, uses uint8) bool {
	age, ok := AgeAt(r.tick, stamp)
	return ok && r.Score(age, size, uses) >= r.cutoff
}

// Colder reports whether an item of this age is colder than some that are to go.
func (r *Rule) Colder(age uint32, size int, uses uint8) bool {
	return r.Score(age, size, uses) > r.cutoff
}
