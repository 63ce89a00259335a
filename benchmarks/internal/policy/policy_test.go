package policy

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// ask is one cache-aside request.
func ask(p Policy, key int32) bool {
	hit := p.Get(key)
	if !hit {
		p.Add(key)
	}
	return hit
}

// holds looks without counting an access.
func holds(p Policy, key int32) bool {
	switch p := p.(type) {
	case *lru:
		return p.order.has(key)
	case *sieve:
		return p.order.has(key)
	case *s3fifo:
		return p.small.has(key) || p.main.has(key)
	case *tinyLFU:
		return p.window.has(key) || p.probation.has(key) || p.protected.has(key)
	case *lhd:
		return p.entries[key].held
	}
	panic("unknown policy")
}

func TestWorkedExamples(t *testing.T) {
	for name, c := range map[string]struct {
		policy   Policy
		requests string
		want     string // held at the end
	}{
		"LRU evicts the least recent":     {newLRU([]int{1, 1, 1, 1}, 3), "abcad", "acd"},
		"LRU evicts by bytes":             {newLRU([]int{1, 1, 1, 2}, 3), "abcad", "ad"},
		"SIEVE spares a visited key":      {newSieve([]int{1, 1, 1, 1}, 3), "abcad", "acd"},
		"SIEVE's hand goes on from there": {newSieve([]int{1, 1, 1, 1, 1, 1}, 3), "abcadef", "aef"},
		"S3-FIFO promotes a key hit":      {newS3FIFO([]int{1, 1, 1, 1, 1, 1}, 3), "aabcdef", "aef"},
		"S3-FIFO promotes a ghost":        {newS3FIFO([]int{1, 1, 1, 1, 1, 1, 1}, 3), "abcdaefg", "afg"},
		"TinyLFU refuses a rare key":      {newTinyLFU([]int{1, 1, 1, 1}, 3), "abcd", "abc"},
		"TinyLFU admits a frequent key":   {newTinyLFU([]int{1, 1, 1, 1}, 3), "abcdd", "bcd"},
	} {
		for _, letter := range c.requests {
			ask(c.policy, letter-'a')
		}
		got := ""
		for letter := 'a'; letter <= slices.Max([]rune(c.requests)); letter++ {
			if holds(c.policy, letter-'a') {
				got += string(letter)
			}
		}
		if got != c.want {
			t.Errorf("%s: holds %q, want %q", name, got, c.want)
		}
	}
}

func TestPoliciesUseTheirMemoryAndNoMore(t *testing.T) {
	const keys, capacity = 500, 10_000
	for _, c := range Candidates() {
		random, sizes := rand.New(rand.NewPCG(1, 1)), make([]int, keys)
		for i := range sizes {
			sizes[i] = 1 + random.IntN(200)
		}
		sizes[7] = capacity + 1
		p, bytes := c.New(sizes, capacity), 0
		for range 3000 {
			key := int32(random.IntN(1 + random.IntN(keys)))
			if held := holds(p, key); ask(p, key) != held {
				t.Fatalf("%s: a hit is not the same as being held", c.Name)
			}
			bytes = 0
			for key, size := range sizes {
				if holds(p, int32(key)) {
					bytes += size
				}
			}
			if bytes > capacity {
				t.Fatalf("%s holds %d bytes", c.Name, bytes)
			}
		}
		if bytes < capacity*9/10 {
			t.Errorf("%s ends with only %d bytes", c.Name, bytes)
		}
	}
}

// Popular keys that fit are mixed with three times as many that never return.
func TestOnlyLRUIsFlushedByOneTimeKeys(t *testing.T) {
	const popular, capacity, rounds = 500, 1000, 40_000
	for _, c := range Candidates() {
		cache := &Cache{Policy: c.New(slices.Repeat([]int{1}, popular+3*rounds), capacity)}
		random, misses := rand.New(rand.NewPCG(1, 1)), 0
		var missed []int32
		for round := range int32(rounds) {
			once := popular + 3*round
			var err error
			if missed, err = cache.Exchange(slices.Clone(missed), []int32{once, once + 1, once + 2, random.Int32N(popular)}); err != nil {
				t.Fatal(err)
			}
			if round >= rounds/2 {
				misses += len(missed) - 3
			}
		}
		share := float64(misses) / (rounds / 2)
		if c.Name == "LRU" && share < 0.5 || c.Name != "LRU" && share > 0.15 {
			t.Errorf("%s misses %.2f of the popular keys", c.Name, share)
		}
	}
}
