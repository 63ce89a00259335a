package policy

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

const (
	lhdSample  = 64  // keys compared for each eviction
	lhdClasses = 4   // by the age at which a key was last hit; 0 is never
	lhdAges    = 64  // steps of age; finer ones get too few events on short traces
	lhdDecay   = 0.9 // what is left of the histograms after each update

	// The ages cover this many accesses for each item that fits.
	lhdHorizon = 64
	// One key in lhdExplore is kept whatever it seems worth, within as small a
	// share of the memory, or hits at old ages could never be seen.
	lhdExplore = 100
)

// lhd evicts, of a random sample, the key with the least hit density: expected
// hits for each byte and unit of time that it would go on taking. It learns
// that from the ages at which keys of the same class were hit or evicted.
type lhd struct {
	sizes           []int
	capacity, bytes int
	explorerBytes   int

	entries []lhdEntry // by key
	held    []int32
	classes [lhdClasses]lhdClass

	now, ageStep, period int // in accesses
	random               *rand.Rand
}

type lhdEntry struct {
	used           int // when
	class          uint8
	held, explorer bool
}

type lhdClass struct {
	hits, evictions, density [lhdAges]float64 // by age
}

func newLHD(sizes []int, capacity int) Policy {
	items := itemsThatFit(sizes, capacity)
	p := &lhd{
		sizes: sizes, capacity: capacity, entries: make([]lhdEntry, len(sizes)),
		ageStep: max(items*lhdHorizon/lhdAges, 1), period: 2 * items, random: rand.New(rand.NewPCG(5, 5)),
	}
	for c := range p.classes {
		for age := range lhdAges {
			p.classes[c].density[age] = 1 / float64(age+1) // recency, until there is data
		}
	}
	return p
}

func (p *lhd) age(e *lhdEntry) int { return min((p.now-e.used)/p.ageStep, lhdAges-1) }

func (p *lhd) Get(key int32) bool {
	if p.now++; p.now%p.period == 0 {
		for c := range p.classes {
			p.classes[c].update()
		}
	}
	e := &p.entries[key]
	if e.held {
		age := p.age(e)
		p.classes[e.class].hits[age]++
		e.used, e.class = p.now, uint8(min(1+bits.Len(uint(age)), lhdClasses-1))
	}
	return e.held
}

func (p *lhd) Add(key int32) {
	size := p.sizes[key]
	if size > p.capacity {
		return
	}
	for p.bytes+size > p.capacity {
		p.evict()
	}
	explorer := p.random.IntN(lhdExplore) == 0 && p.explorerBytes+size <= p.capacity/lhdExplore
	if explorer {
		p.explorerBytes += size
	}
	p.entries[key] = lhdEntry{used: p.now, held: true, explorer: explorer}
	p.held = append(p.held, key)
	p.bytes += size
}

func (p *lhd) evict() {
	worst, least := 0, math.Inf(1)
	for range lhdSample {
		i := p.random.IntN(len(p.held))
		if rank := p.rank(p.held[i]); rank < least {
			worst, least = i, rank
		}
	}
	key, last := p.held[worst], len(p.held)-1
	p.held[worst], p.held = p.held[last], p.held[:last]
	e := &p.entries[key]
	p.classes[e.class].evictions[p.age(e)]++
	e.held = false
	p.bytes -= p.sizes[key]
	if e.explorer {
		p.explorerBytes -= p.sizes[key]
	}
}

func (p *lhd) rank(key int32) float64 {
	e := &p.entries[key]
	age := p.age(e)
	switch {
	case age == lhdAges-1:
		return -1
	case e.explorer:
		return math.MaxFloat64
	}
	return p.classes[e.class].density[age] / float64(p.sizes[key])
}

// update works from the oldest age down: the density at an age is the hits
// still to come over the time still to be spent, among keys that got that far.
func (c *lhdClass) update() {
	var hits, survivors, lifetime float64
	for age := lhdAges - 1; age >= 0; age-- {
		hits += c.hits[age]
		survivors += c.hits[age] + c.evictions[age]
		lifetime += survivors
		c.density[age] = 0
		if lifetime > 0 {
			c.density[age] = hits / lifetime
		}
		c.hits[age] *= lhdDecay
		c.evictions[age] *= lhdDecay
	}
}
