// Package policy simulates eviction policies offline, on items of unequal
// sizes with no overhead, as a yardstick for what the real servers do.
package policy

// Policy is a simulated cache. Keys are indexes into the sizes that it was
// made with.
type Policy interface {
	// Get reports whether key is held, and counts the access.
	Get(key int32) bool
	// Add stores a key that is not held, and evicts what no longer fits.
	Add(key int32)
}

// Candidate is a policy by name.
type Candidate struct {
	Name string
	New  func(sizes []int, capacity int) Policy
}

// Candidates returns the policies, exact LRU first.
func Candidates() []Candidate {
	return []Candidate{
		{"LRU", newLRU}, {"S3-FIFO", newS3FIFO}, {"SIEVE", newSieve}, {"W-TinyLFU", newTinyLFU}, {"LHD", newLHD},
	}
}

// Cache lets a trace be replayed on a Policy.
type Cache struct {
	Policy Policy
	missed []int32
}

// Exchange implements trace.Cache.
func (c *Cache) Exchange(set, get []int32) ([]int32, error) {
	for _, key := range set {
		c.Policy.Add(key)
	}
	c.missed = c.missed[:0]
	for _, key := range get {
		if !c.Policy.Get(key) {
			c.missed = append(c.missed, key)
		}
	}
	return c.missed, nil
}
