package policy

import (
	"sort"
	"sync/atomic"

	"slabd/engine/internal/item"
)

// Policy hears what happens to the items of one cache, and makes its rules. Its
// methods are safe for concurrent use and take no lock, but Review is for one
// goroutine at a time.
type Policy struct {
	recency bool
	latest  atomic.Pointer[review] // nil before the first review, and always by recency
	_       [64]byte

	// Since the last review. Losses and evictions are estimates, in sixteenths.
	gains, losses, evictions atomic.Int64
	tuner                    tuner
	_                        [64]byte

	misses recentMisses
	early  earlyVictims
	groups groups
	spent  spentSizes
}

// review is what the last one found.
type review struct {
	lean Lean
	tick uint32
	// late is the age at which the shortest probation ends. LRU would evict from
	// horizon on, and on average at lifetime.
	late, horizon, lifetime uint32
	// perSample is the bytes of items for each one that is sampled.
	perSample int
}

// New makes a policy. With recency it is plain LRU, and learns nothing.
func New(recency bool) *Policy { return &Policy{recency: recency} }

// samples picks keys with a chance in proportion to their size.
func (r *review) samples(hash uint64, size int) bool {
	return uint64(uint32(hash>>20))*uint64(r.perSample)>>32 < uint64(size)
}

// sixteenths is how many items a sampled one of this size stands for.
func (r *review) sixteenths(size int) int64 { return int64(16 * max(r.perSample, size) / size) }

// Hit notes a use of an item that was in state s. One that leaves s as it is need not be told.
func (p *Policy) Hit(hash uint64, key []byte, s item.State, size int) {
	r := p.latest.Load()
	if r == nil {
		return
	}
	age, ok := AgeAt(r.tick, s.Tick())
	if !ok || age <= r.late {
		return
	}
	if age > r.lifetime {
		p.gains.Add(1)
	}
	switch {
	case !r.samples(hash, size):
	case unread(s):
		p.groups.add(key, 1)
	case s.Uses() == UsedOnce:
		p.spent.add(size, -reuseWeight)
	}
}

// Missed notes a read that found nothing.
func (p *Policy) Missed(hash uint64, key []byte) {
	if p.recency {
		return
	}
	p.misses.add(hash)
	if v, ok := p.early.remove(hash); ok {
		p.losses.Add(p.latest.Load().sixteenths(v.size))
		p.groups.add(key, 2) // one undoes its eviction
		if v.usedOnce {
			p.spent.add(v.size, -reuseWeight)
		}
	}
}

// Inserted notes a key that had no item, and returns its count of uses, as FirstUses does.
func (p *Policy) Inserted(hash uint64, key []byte, remembered uint8, returned bool) (uses uint8) {
	if returned {
		p.early.remove(hash)
	}
	if uses = FirstUses(p.misses.has(hash), remembered, returned); uses == Filled && p.groups.readLate(key) {
		return Written
	}
	return uses
}

// Evicted notes that a live item was removed for its memory.
func (p *Policy) Evicted(hash uint64, key []byte, s item.State, size int) {
	r := p.latest.Load()
	if r == nil || !r.samples(hash, size) {
		return
	}
	p.evictions.Add(r.sixteenths(size))
	if age, ok := AgeAt(r.tick, s.Tick()); !ok || age < r.horizon {
		p.early.add(hash, earlyVictim{s.Tick(), size, s.Uses() == UsedOnce})
	}
	if unread(s) {
		p.groups.add(key, -1)
	} else if s.Uses() == UsedOnce {
		p.spent.add(size, 1)
	}
}

// Lean is how the whole cache's rule departs from LRU at present.
func (p *Policy) Lean() Lean {
	if r := p.latest.Load(); r != nil {
		return r.lean
	}
	return p.LeanForPart()
}

// LeanForPart is for a part of the cache that has its own memory, and for which nothing is learnt.
func (p *Policy) LeanForPart() Lean {
	if p.recency {
		return byRecency
	}
	return cautious
}

// LeanByScore gives no item a minimum stay.
func (p *Policy) LeanByScore() Lean {
	if p.recency {
		return byRecency
	}
	return byScore
}

// Review learns from what has happened since it was last called, and makes the
// rule for the whole cache. That holds so many bytes, of which samples were taken
// at tick. It reorders samples.
func (p *Policy) Review(tick uint32, samples []Sample, bytes int) Rule {
	if p.recency || len(samples) == 0 {
		return p.Lean().Rule(tick, samples)
	}
	sortByAge(samples)
	evictions := float64(max(p.evictions.Swap(0), 16))
	p.tuner.step(float64(16*p.gains.Swap(0))/evictions, float64(p.losses.Swap(0))/evictions)

	r := &review{tick: tick, late: ageAt(samples, shortestShare), perSample: max(bytes/earlySamples, 1)}
	horizon, lifetime := p.reachOfLRU(r, samples, bytes)
	r.lean, r.horizon, r.lifetime = p.tuner.lean(horizon), ageAt(samples, horizon), ageAt(samples, lifetime)
	r.lean.spentSizes = p.spent.set()
	p.early.filter(func(v earlyVictim) bool {
		age, ok := AgeAt(tick, v.stamp)
		return !ok || age <= r.lifetime
	})
	p.latest.Store(r)
	return r.lean.ruleSorted(tick, samples)
}

// reachOfLRU is the shares of the bytes held that are younger than the horizon,
// and than an item's lifetime under LRU. LRU would hold the early victims too, and so less of these.
func (p *Policy) reachOfLRU(r *review, sorted []Sample, bytes int) (horizon, lifetime float64) {
	// The early victims are placed among the samples to within a step.
	const steps = 64
	var early [steps + 1]float64
	p.early.filter(func(v earlyVictim) bool {
		age, _ := AgeAt(r.tick, v.stamp)
		step := sort.Search(steps, func(i int) bool { return sorted[((i+1)*len(sorted)-1)/steps].Age >= age })
		early[step] += float64(max(v.size, r.perSample)) / float64(bytes)
		return true
	})
	heldWithin := func(share float64) float64 {
		for step, extra := range early[:steps] {
			width := 1.0/steps + extra
			if share <= width {
				return (float64(step) + share/width) / steps
			}
			share -= width
		}
		return 1
	}
	// A sweep leaves a quarter of the cold bytes in place for longer than the average.
	return heldWithin(1 - coldShare), heldWithin(1 - coldShare/4)
}
