package policy

import (
	"math/bits"
	"sync/atomic"
)

// spentSizes finds the sizes whose items are done with once they have been used,
// as tokens and results in transit are. Such items need not stay up to the floor.
//
// Each power of two counts a sample of the items that were evicted after one
// use, less a multiple of those that had a late second one. A count that two
// change at once may lose a step, which does no harm.
type spentSizes [32]atomic.Int32

const (
	// A size is spent while fewer than 3% of its items are used again, which is what leaning may cost.
	reuseWeight = 32
	// It takes spentFrom evictions in a row to begin, and one late use to end.
	spentFrom, mostSpent, leastSpent = 16, spentFrom + reuseWeight - 1, -4 * reuseWeight
	// Only items this many times the usual size are worth the risk that their use changes.
	spentSizeFactor = 2
)

func octave(size int) int { return bits.Len(uint(size)) }

func (s *spentSizes) add(size int, n int32) {
	count := &s[octave(size)]
	if was := count.Load(); n > 0 && was < mostSpent || n < 0 && was > leastSpent {
		count.Store(was + n)
	}
}

// set has a bit for each octave that is spent.
func (s *spentSizes) set() (octaves uint32) {
	for i := range s {
		if s[i].Load() >= spentFrom {
			octaves |= 1 << i
		}
	}
	return octaves
}
