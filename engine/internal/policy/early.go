package policy

import "sync/atomic"

// earlySamples is how many early victims are followed for a cache's worth of
// them. A review then hears of some 40, which is enough to steer by.
const earlySamples = 2048

// earlyVictims is a sample of the items that LRU would still hold. It has room
// for twice as many as there can be, in sets of one cache line.
//
// It takes no lock. Two writers may pair one's hash with the other's details,
// which spoils one sample.
type earlyVictims struct {
	hashes  [2 * earlySamples]atomic.Uint64 // 0 is an empty slot
	details [2 * earlySamples]atomic.Uint64 // a packed earlyVictim
}

type earlyVictim struct {
	stamp    uint32
	size     int // under 2^31
	usedOnce bool
}

func (v earlyVictim) pack() uint64 {
	word := uint64(v.stamp)<<32 | uint64(v.size)<<1
	if v.usedOnce {
		word |= 1
	}
	return word
}

func unpack(word uint64) earlyVictim {
	return earlyVictim{uint32(word >> 32), int(uint32(word) >> 1), word&1 != 0}
}

const earlyWays = 8

func earlySet(hash uint64) uint64 { return hash % (2 * earlySamples / earlyWays) * earlyWays }

func (e *earlyVictims) add(hash uint64, v earlyVictim) {
	for i, end := earlySet(hash), earlySet(hash)+earlyWays; i < end; i++ {
		if e.hashes[i].Load() == 0 {
			e.details[i].Store(v.pack())
			e.hashes[i].Store(hash)
			return
		}
	}
}

func (e *earlyVictims) remove(hash uint64) (v earlyVictim, found bool) {
	for i, end := earlySet(hash), earlySet(hash)+earlyWays; i < end; i++ {
		if e.hashes[i].Load() == hash && e.hashes[i].CompareAndSwap(hash, 0) {
			return unpack(e.details[i].Load()), true
		}
	}
	return earlyVictim{}, false
}

// filter shows each victim to keep, and forgets those that it refuses.
func (e *earlyVictims) filter(keep func(earlyVictim) bool) {
	for i := range e.hashes {
		if hash := e.hashes[i].Load(); hash != 0 {
			if !keep(unpack(e.details[i].Load())) {
				e.hashes[i].CompareAndSwap(hash, 0)
			}
		}
	}
}

// recentMisses tells a fill from other stores, whichever worker each comes to.
// It covers 10 ms of fetching at a million misses a second. A miss that it has
// forgotten only gives its item the longer stay.
type recentMisses [1 << 14]atomic.Uint32

func (m *recentMisses) add(hash uint64) {
	// Readers of one absent key write nothing.
	if !m.has(hash) {
		m[hash%uint64(len(m))].Store(uint32(hash >> 32))
	}
}

func (m *recentMisses) has(hash uint64) bool {
	return m[hash%uint64(len(m))].Load() == uint32(hash>>32)
}
