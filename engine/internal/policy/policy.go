// Package policy decides what is worth keeping.
//
// Every item has a score, on a logarithmic scale, of how cold it is. Eviction
// sweeps memory and removes what scores at or above a cutoff, which follows the
// scores that the sweep meets so that it takes a fixed share of the bytes. The
// policies differ only in the score:
//
//	recency:   age
//	frequency: age × √size ÷ credit[uses]
//
// Age is in ticks since the last use, and Turnover ticks pass while as many
// bytes are added as the cache holds.
package policy

import (
	"math"

	"slabd/engine/internal/item"
)

// Turnover is the ticks in which a cache's worth of new items arrives.
const Turnover = 4096

// octave is the points of score for each doubling.
const octave = 16

// Policy scores items.
type Policy struct {
	credit    [item.MaxUses + 1]int
	sizeShare int // sixteenths of the logarithm of size that count
}

// Recency evicts what was used longest ago.
var Recency = Policy{}

// Frequency keeps an item longer the more it has been used and the smaller it is.
var Frequency = Policy{
	credit:    [...]int{0, 30, 46, 56, 64, 70, 75, 80},
	sizeShare: 8,
}

// Size counts only between these bounds, so that the largest items still get
// time to be read.
const (
	smallest = 128
	largest  = 64 << 10
)

// burst is the ticks within which further hits count as the same use.
const burst = Turnover / 64

// Score is how cold an item is, from 0 to just under scores.
func (p *Policy) Score(age uint32, size int, uses uint8) int {
	if age == 0 {
		return 0
	}
	bulk := log2(float32(min(max(size, smallest), largest)) / smallest)
	return maxCredit + log2(float32(age)) + bulk*p.sizeShare/16 - p.credit[uses&item.MaxUses]
}

const (
	maxCredit = 8 * octave
	scores    = maxCredit + (33+9)*octave
)

// log2 is close to octave × log₂ x, for x of 1 or more: a float's exponent and leading digits.
func log2(x float32) int { return int(math.Float32bits(x)>>19) - 127*octave }

// Used is an item's count of uses after a hit at the given age.
func Used(uses uint8, age uint32) uint8 {
	if age >= burst && uses < item.MaxUses {
		return uses + 1
	}
	return uses
}

// Returned is the count of uses of a key that is stored again soon after it was evicted.
func Returned(uses uint8) uint8 { return min(uses+1, item.MaxUses) }
