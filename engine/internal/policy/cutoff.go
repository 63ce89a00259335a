package policy

// share is the part of the bytes that a sweep takes: one in so many. A larger
// number chooses better and reads more headers for each eviction.
const share = 8

// Census weighs the scores that a sweep has met lately.
type Census struct {
	bytes [scores]uint64
}

// Add counts an item.
func (c *Census) Add(score, size int) { c.bytes[score] += uint64(size) }

// Cutoff is the score at and above which lies the share of bytes to evict.
// Each call makes what has been counted so far weigh less.
func (c *Census) Cutoff() int {
	var total uint64
	for _, n := range c.bytes {
		total += n
	}
	cutoff, colder := scores, uint64(0)
	for score := scores - 1; score >= 0; score-- {
		n := c.bytes[score]
		if n == 0 {
			continue
		}
		// Stop at the score that comes nearest to the share, but take something.
		if colder == 0 || colder+n/2 <= total/share {
			cutoff = score
		}
		colder += n
		c.bytes[score] = n * 3 / 4
	}
	return cutoff
}
