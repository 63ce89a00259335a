package policy

import "slabd/engine/internal/item"

// Turnover is the ticks in which a cache's worth of new items arrives.
const Turnover = 4096

// The steps of an item's count of uses, which goes on up to item.MaxUses.
const (
	// Filled is a fill that has not been used since. Most never are.
	Filled = iota
	// Written is any other new item. It may be the only copy, as a session is.
	Written
	// UsedOnce is an item that has been used, or was missed soon after its eviction.
	UsedOnce
	// UsedTwice is the least that may outlast the horizon when there are no gains.
	UsedTwice
)

// burst is the ticks within which hits tend to come from one cause, such as one
// page view, and so say little about later ones.
const burst = Turnover / 64

// Used is the count of uses after a hit on an item of this age, which has been
// fetched before or not. Of the hits in a burst, one in 16 counts: the one whose
// draw is low. So the count rises with the reads, and few of them change it.
func Used(uses uint8, age uint32, fetched bool, draw uint32) uint8 {
	switch {
	case uses == item.MaxUses:
		return uses
	case age >= burst, uses == Written && !fetched:
		return max(uses+1, UsedOnce)
	// Past UsedTwice, it is not worth a write that the stamp does not need.
	case draw < 1<<32/16 && (age > 0 || uses < UsedTwice):
		return uses + 1
	}
	return uses
}

// FirstUses is the count of uses for a key that had no item. Remembered is its
// count when it lately had one, or else 0 and false.
func FirstUses(fill bool, remembered uint8, returned bool) uint8 {
	switch {
	case !fill:
		return max(remembered, Written)
	case returned:
		return min(max(remembered+1, UsedOnce), item.MaxUses)
	}
	return Filled
}

// Standing is the count of uses that a Rule is to judge an item by. A key whose
// value is on flash frees next to no memory, so it never goes just for its age.
func Standing(s item.State) uint8 {
	if s.Has(item.OnFlash) {
		return max(s.Uses(), UsedTwice)
	}
	return s.Uses()
}

// unread reports whether an item has had no use at all.
func unread(s item.State) bool { return s.Uses() <= Written && !s.Has(item.Fetched) }
