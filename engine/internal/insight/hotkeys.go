package insight

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"slabd/engine/internal/item"
)

const (
	halfLife = 10 * time.Second
	// enoughHot is the fewest samples that a ranking is given from.
	enoughHot = 32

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
	keyLen    int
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

// Top lists up to n keys each way, or returns false if it has too few samples.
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
			return
		}
		if set[i].count < set[least].count {
			least = i
		}
	}
	floor := set[least].count
	set[least] = counter{hash, floor + weight, floor, copy(s.keys[hash%sets][least][:], key)}
}

func (s *sketch) shift(n uint) {
	s.total >>= n
	for i := range sets * ways {
		c := &s.counters[i/ways][i%ways]
		c.count >>= n
		c.inherited >>= n
	}
}

func (s *sketch) top(n int, window time.Duration) []HotKey {
	var keys []HotKey
	for i := range sets * ways {
		c := &s.counters[i/ways][i%ways]
		if own := float64(c.count - c.inherited); own > 0 {
			key := string(s.keys[i/ways][i%ways][:c.keyLen])
			keys = append(keys, HotKey{key, own / float64(s.total), own * hotEvery / window.Seconds()})
		}
	}
	slices.SortFunc(keys, func(a, b HotKey) int { return cmp.Compare(b.Share, a.Share) })
	return keys[:min(n, len(keys))]
}
