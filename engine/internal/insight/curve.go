package insight

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/policy"
)

// Scales are the sizes of memory that a Curve tries, as multiples of the real one.
var Scales = [...]float64{0.5, 1, 2, 4}

const (
	actual = 1 // where the real size is in Scales

	// densest is the highest rate of sampling, one key in so many, which bounds the cost.
	densest = 16
	// stopped is a mask that next to no key passes.
	stopped = 1<<32 - 1
	// maxTracked bounds the memory: past it, the rate is halved.
	maxTracked = 6144
	// window is the sampled reads after which older ones count half.
	window = 1 << 16
	// enoughReads is the fewest sampled reads that an estimate is given from.
	enoughReads = 500
	// overhead is about what an item costs beyond its own bytes, in the index.
	overhead = 12
)

// Curve estimates miss ratios at other sizes of memory. As in SHARDS, it
// follows every request for the keys whose hashes fall in a small part of the
// range, through caches that are smaller in proportion and lean from LRU as the
// real one does. What it reports is the real ratio plus the difference between two
// such caches, which cancels most of the sampling error.
type Curve struct {
	mask atomic.Uint32 // one less than the keys to each sampled key
	_    [60]byte

	mu      sync.Mutex
	policy  *policy.Policy
	memory  float64
	tracked []tracked
	byHash  map[uint64]uint16
	caches  [len(Scales)]miniature

	reads        int     // sampled
	gets, misses float64 // real

	random  *rand.Rand
	samples []policy.Sample // scratch for renewRule
}

type kind uint8

const (
	hit kind = iota
	miss
	stored
	deleted
)

type event struct {
	hash   uint64
	size   int32
	expiry uint32
	kind   kind
}

// tracked is a sampled key, with its standing in each miniature.
type tracked struct {
	hash   uint64
	size   int32
	expiry uint32
	missed bool // in its last request, so a store is a fill
	in     [len(Scales)]standing
}

type standing struct {
	tick     uint32 // when last used; for a ghost, the count of evictions at its own
	position uint16 // in miniature.held
	uses     uint8
	fetched  bool
	presence presence
}

type presence uint8

const (
	absent presence = iota
	held
	ghost
)

type miniature struct {
	held      []uint16
	bytes     int
	ticks     float64
	evictions uint32
	misses    float64 // scaled up to the whole load
	rule      policy.Rule
}

// NewCurve follows a cache that evicts by p.
func NewCurve(p *policy.Policy) *Curve {
	c := &Curve{policy: p, tracked: make([]tracked, 0, maxTracked), byHash: map[uint64]uint16{}, random: rand.New(rand.NewPCG(0, 0))}
	c.mask.Store(densest - 1)
	return c
}

func (c *Curve) follows(hash uint64) bool { return uint32(hash>>32)&c.mask.Load() == 0 }

// SetMemory tells the curve the real size, and starts its counts afresh.
func (c *Curve) SetMemory(bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.memory = float64(bytes)
	c.fade(0)
}

// Flush empties the miniatures.
func (c *Curve) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keepOnly(func(tracked) bool { return false })
	if c.mask.Load() != stopped {
		c.mask.Store(densest - 1)
	}
}

// Stop ends the sampling for good, and so its cost.
func (c *Curve) Stop() { c.mask.Store(stopped) }

// Ratios is the miss ratio at each of Scales, or false if there are too few samples.
func (c *Curve) Ratios() (ratios [len(Scales)]float64, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.reads < enoughReads {
		return ratios, false
	}
	for i := range ratios {
		ratios[i] = min(max((c.misses+c.caches[i].misses-c.caches[actual].misses)/c.gets, 0), 1)
	}
	return ratios, true
}

// tryApply follows events, unless another goroutine has the curve.
func (c *Curve) tryApply(second uint32, gets, misses int, events []event) bool {
	if !c.mu.TryLock() {
		return false
	}
	defer c.mu.Unlock()
	c.gets += float64(gets)
	c.misses += float64(misses)
	for _, ev := range events {
		if len(c.tracked) == maxTracked {
			c.makeRoom()
		}
		if c.follows(ev.hash) {
			c.follow(second, ev)
		}
	}
	if c.reads > window {
		c.fade(0.5)
	}
	return true
}

func (c *Curve) fade(by float64) {
	c.reads = int(float64(c.reads) * by)
	c.gets *= by
	c.misses *= by
	for i := range c.caches {
		c.caches[i].misses *= by
	}
}

func (c *Curve) follow(second uint32, ev event) {
	at, known := c.byHash[ev.hash]
	if !known {
		at = uint16(len(c.tracked))
		c.tracked = append(c.tracked, tracked{hash: ev.hash})
		c.byHash[ev.hash] = at
	}
	t := &c.tracked[at]
	read, present := ev.kind == hit || ev.kind == miss, ev.kind == hit || ev.kind == stored
	gone, grown := ev.kind == deleted || t.expiry <= second, 0
	for i := range c.caches {
		if gone && t.in[i].presence == held {
			c.drop(i, t, absent)
		}
	}
	if present {
		grown = int(ev.size + overhead - t.size)
		t.size, t.expiry = ev.size+overhead, ev.expiry
	}
	if read {
		c.reads++
	}
	fill := read || t.missed
	t.missed = ev.kind == miss
	for i := range c.caches {
		m, s := &c.caches[i], &t.in[i]
		if s.presence == held {
			now := uint32(uint64(m.ticks))
			if read {
				s.uses = policy.Used(s.uses, now-s.tick, s.fetched, c.random.Uint32())
			}
			s.tick, s.fetched = now, read
			m.bytes += grown
			continue
		}
		if read {
			m.misses += float64(c.mask.Load() + 1)
		}
		// After a real hit, a client of this miniature would have stored the value.
		if present {
			c.admit(i, at, fill)
		}
	}
}

func (c *Curve) admit(i int, at uint16, fill bool) {
	m, t := &c.caches[i], &c.tracked[at]
	capacity := c.memory * Scales[i] / float64(c.mask.Load()+1)
	m.ticks += float64(t.size) * policy.Turnover / capacity
	now := uint32(uint64(m.ticks))
	for m.bytes += int(t.size); float64(m.bytes) > capacity && len(m.held) > 0; m.evictions++ {
		c.drop(i, c.victim(i, now), ghost)
	}
	var remembered uint8
	returned := m.remembers(t.in[i])
	if returned {
		remembered = t.in[i].uses
	}
	t.in[i] = standing{tick: now, position: uint16(len(m.held)), uses: policy.FirstUses(fill, remembered, returned), presence: held}
	m.held = append(m.held, at)
}

// victim is the coldest of a few items of a miniature: about as cold as those that a sweep takes.
func (c *Curve) victim(i int, now uint32) (coldest *tracked) {
	const candidates, ruleTicks = 16, policy.Turnover / 8
	m := &c.caches[i]
	if m.evictions == 0 || now-m.rule.Tick() > ruleTicks {
		c.renewRule(i, now)
	}
	worst := float32(-1)
	for range candidates {
		t := &c.tracked[m.held[c.random.IntN(len(m.held))]]
		if score := m.rule.Score(now-t.in[i].tick, int(t.size), t.in[i].uses); score > worst {
			coldest, worst = t, score
		}
	}
	return coldest
}

// renewRule samples a miniature at even steps through its bytes.
func (c *Curve) renewRule(i int, now uint32) {
	const samples = 64
	m := &c.caches[i]
	c.samples = c.samples[:0]
	step, passed := m.bytes/samples+1, 0
	for _, at := range m.held {
		t := &c.tracked[at]
		for passed += int(t.size); passed >= step; passed -= step {
			c.samples = append(c.samples, policy.Sample{Age: now - t.in[i].tick, Size: t.size, Uses: t.in[i].uses})
		}
	}
	m.rule = c.policy.Lean().Rule(now, c.samples)
}

func (m *miniature) remembers(s standing) bool {
	return s.presence == ghost && int(m.evictions-s.tick) <= len(m.held)
}

func (c *Curve) drop(i int, t *tracked, to presence) {
	m, s := &c.caches[i], &t.in[i]
	last := m.held[len(m.held)-1]
	m.held[s.position] = last
	c.tracked[last].in[i].position = s.position
	m.held = m.held[:len(m.held)-1]
	m.bytes -= int(t.size)
	s.presence, s.tick = to, m.evictions
}

// makeRoom forgets the keys that no miniature has a trace of, and then suits
// the rate of sampling to how many are left.
func (c *Curve) makeRoom() {
	c.keepOnly(func(t tracked) bool {
		for i, s := range t.in {
			if s.presence == held || c.caches[i].remembers(s) {
				return true
			}
		}
		return false
	})
	if mask := c.mask.Load(); len(c.tracked) < maxTracked/8 && mask >= densest {
		c.mask.Store(mask / 2)
	}
	for len(c.tracked) > maxTracked*7/8 {
		c.mask.Store(c.mask.Load()*2 + 1)
		c.keepOnly(func(t tracked) bool { return c.follows(t.hash) })
	}
}

func (c *Curve) keepOnly(keep func(tracked) bool) {
	c.tracked = slices.DeleteFunc(c.tracked, func(t tracked) bool { return !keep(t) })
	clear(c.byHash)
	for i := range c.caches {
		c.caches[i].held, c.caches[i].bytes = c.caches[i].held[:0], 0
	}
	for at := range c.tracked {
		t := &c.tracked[at]
		c.byHash[t.hash] = uint16(at)
		for i := range c.caches {
			if m := &c.caches[i]; t.in[i].presence == held {
				t.in[i].position = uint16(len(m.held))
				m.held = append(m.held, uint16(at))
				m.bytes += int(t.size)
			}
		}
	}
}
