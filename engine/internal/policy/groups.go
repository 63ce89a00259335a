package policy

import "sync/atomic"

// groups finds the key prefixes whose items are mostly read for the first time
// long after they are stored. A session that is looked for before it is made is
// a fill, but is not to be treated as one.
//
// Each counts a sample of late first reads, less one of items evicted unread.
// A count that two change at once may lose a step, which does no harm.
type groups [1024]atomic.Int32

// The bounds of a count. It takes few reads to protect a prefix, and many unread items to stop.
const leastGroupCount, mostGroupCount = -8, 32

func (g *groups) add(key []byte, n int32) {
	count := &g[groupOf(key)]
	if was := count.Load(); n > 0 && was < mostGroupCount || n < 0 && was > leastGroupCount {
		count.Store(was + n)
	}
}

func (g *groups) readLate(key []byte) bool { return g[groupOf(key)].Load() > 0 }

// groupOf hashes the start of a key up to its last punctuation. It leaves out
// hexadecimal digits, so "user:17:cart" and "user:a3:cart" are alike.
func groupOf(key []byte) uint32 {
	const longestPrefix, prime = 24, 16777619 // FNV's
	var hash, prefix uint32
	for _, c := range key[:min(len(key), longestPrefix)] {
		letter := c | 0x20 - 'a'
		if c-'0' < 10 || letter < 6 {
			continue
		}
		if hash = (hash ^ uint32(c)) * prime; letter >= 26 {
			prefix = hash
		}
	}
	return (prefix ^ prefix>>16) % uint32(len(groups{}))
}
