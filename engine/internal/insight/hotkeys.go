package insight

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"slabd/engine/internal/item"
)

const (
	halfLife = 10 * time.Second
	// enoughHot is the fewest samples that a ranking is given from.
	enoughHot = 32

	// A key is hot if it surely has aboveMost times the count of the median
	// counter, or largeShare of all: of a handful of keys, each is.
	aboveMost  = 1.5
	largeShare = 0.05

	sets, ways = 64, 4
)

// HotKeys ranks the keys of the recent past by requests and by bytes.
type HotKeys struct {
	mu              sync.Mutex
	halvedAt        time.Duration
	before          time.Duration // the time before halvedAt, halved like the counts
	requests, bytes sketch
}

// sketch is the Space-Saving algorithm, run in small sets so that a sample
// costs four comparisons.
type sketch struct {
	total    uint64
	counters [sets][ways]counter
	keys     [sets][ways][item.MaxKey]byte
}

type counter struct {
	hash      uint64
	count     uint64
	inherited uint64 // the part of count that other keys earned
	samples   uint64 // behind the rest of count
	keyLen    int
}

// atLeast is the key's own count, less what chance may have added. The root of
// a number of samples has a standard deviation of 1/2, and four of those are
// taken off, since some of 256 counters are always lucky.
func (c *counter) atLeast() float64 {
	root := math.Sqrt(float64(c.samples))
	if root <= 2 {
		return 0
	}
	return float64(c.count-c.inherited) * (root - 2) * (root - 2) / float64(c.samples)
}

// HotKey is one place in a ranking.
type HotKey struct {
	Key       string
	Share     float64
	PerSecond float64
}

func (h *HotKeys) add(now time.Duration, hash uint64, key []byte, size int) {
	// Dropping a sample is better than waiting.
	if !h.mu.TryLock() {
		return
	}
	h.age(now)
	h.requests.add(hash, key, 1)
	h.bytes.add(hash, key, uint64(len(key)+size))
	h.mu.Unlock()
}

func (h *HotKeys) age(now time.Duration) {
	if n := (now - h.halvedAt) / halfLife; n > 0 {
		h.halvedAt += n * halfLife
		h.before = halfLife - (halfLife-h.before)>>n
		h.requests.shift(uint(n))
		h.bytes.shift(uint(n))
	}
}

// Top lists up to n hot keys each way, or returns false if it has too few samples.
func (h *HotKeys) Top(now time.Duration, n int) (byRequests, byBytes []HotKey, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.age(now)
	if h.requests.total < enoughHot {
		return nil, nil, false
	}
	window := max(h.before+now-h.halvedAt, time.Millisecond)
	return h.requests.top(n, window), h.bytes.top(n, window), true
}

func (s *sketch) add(hash uint64, key []byte, weight uint64) {
	s.total += weight
	set, least := &s.counters[hash%sets], 0
	for i := range set {
		if set[i].hash == hash {
			set[i].count += weight
			set[i].samples++
			return
		}
		if set[i].count < set[least].count {
			least = i
		}
	}
	floor := set[least].count
	set[least] = counter{hash, floor + weight, floor, 1, copy(s.keys[hash%sets][least][:], key)}
}

func (s *sketch) shift(n uint) {
	s.total >>= n
	for i := range sets * ways {
		c := &s.counters[i/ways][i%ways]
		c.count >>= n
		c.inherited >>= n
		c.samples >>= n
	}
}

// threshold is the count from which a key is hot.
func (s *sketch) threshold() float64 {
	var counts []uint64
	for i := range sets * ways {
		if c := &s.counters[i/ways][i%ways]; c.count > 0 {
			counts = append(counts, c.count)
		}
	}
	if len(counts) == 0 {
		return 0
	}
	slices.Sort(counts)
	return min(aboveMost*float64(counts[len(counts)/2]), largeShare*float64(s.total))
}

func (s *sketch) top(n int, window time.Duration) []HotKey {
	var keys []HotKey
	threshold := s.threshold()
	for i := range sets * ways {
		c := &s.counters[i/ways][i%ways]
		if c.atLeast() > threshold {
			own := float64(c.count - c.inherited)
			key := string(s.keys[i/ways][i%ways][:c.keyLen])
			keys = append(keys, HotKey{key, own / float64(s.total), own * hotEvery / window.Seconds()})
		}
	}
	slices.SortFunc(keys, func(a, b HotKey) int { return cmp.Compare(b.Share, a.Share) })
	return keys[:min(n, len(keys))]
}
