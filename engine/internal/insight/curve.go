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
	// maxTracked bounds the memory: past it, the rate is halved.
	maxTracked = 6144
	// window is the sampled reads after which older ones count half.
	window = 1 << 16
	// enoughReads is the fewest sampled reads that an estimate is given from.
	enoughReads = 500
	// overhead is about what an item costs beyond its own bytes, in the index.
	overhead = 13
)

// Curve estimates miss ratios at other sizes of memory. As in SHARDS, it
// follows every request for the keys whose hashes fall in a small part of the
// range, through caches that are smaller in proportion and evict by the real
// policy. What it reports is the real ratio plus the difference between two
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
	in     [len(Scales)]standing
}

type standing struct {
	tick     uint32 // when last used; for a ghost, the count of evictions at its own
	position uint16 // in miniature.held
	uses     uint8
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
}

// NewCurve follows a cache that evicts by p.
func NewCurve(p *policy.Policy) *Curve {
	c := &Curve{policy: p, byHash: map[uint64]uint16{}}
	c.mask.Store(densest - 1)
	return c
}

func (c *Curve) samples(hash uint64) bool { return uint32(hash>>32)&c.mask.Load() == 0 }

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
	c.mask.Store(densest - 1)
}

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

func (c *Curve) apply(second uint32, gets, misses int, events []event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.gets += float64(gets)
	c.misses += float64(misses)
	for _, ev := range events {
		if len(c.tracked) == maxTracked {
			c.makeRoom()
		}
		if c.samples(ev.hash) {
			c.follow(second, ev)
		}
	}
	if c.reads > window {
		c.fade(0.5)
	}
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
	for i := range c.caches {
		m, s := &c.caches[i], &t.in[i]
		if s.presence == held {
			now := uint32(uint64(m.ticks))
			if read {
				s.uses = policy.Used(s.uses, now-s.tick)
			}
			s.tick = now
			m.bytes += grown
			continue
		}
		if read {
			m.misses += float64(c.mask.Load() + 1)
		}
		// After a real hit, a client of this miniature would have stored the value.
		if present {
			c.admit(i, at)
		}
	}
}

func (c *Curve) admit(i int, at uint16) {
	const candidates = 8
	m, t := &c.caches[i], &c.tracked[at]
	capacity := c.memory * Scales[i] / float64(c.mask.Load()+1)
	m.ticks += float64(t.size) * policy.Turnover / capacity
	now := uint32(uint64(m.ticks))
	for m.bytes += int(t.size); float64(m.bytes) > capacity && len(m.held) > 0; m.evictions++ {
		var coldest *tracked
		worst := -1
		for range candidates {
			other := &c.tracked[m.held[rand.IntN(len(m.held))]]
			if score := c.policy.Score(now-other.in[i].tick, int(other.size), other.in[i].uses); score > worst {
				coldest, worst = other, score
			}
		}
		c.drop(i, coldest, ghost)
	}
	var uses uint8
	if m.remembers(t.in[i]) {
		uses = policy.Returned(t.in[i].uses)
	}
	t.in[i] = standing{now, uint16(len(m.held)), uses, held}
	m.held = append(m.held, at)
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
		c.keepOnly(func(t tracked) bool { return c.samples(t.hash) })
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
