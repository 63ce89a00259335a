package index

import "slabd/engine/internal/item"

// ghostSet holds the latest evictions from a bucket, newest first. Each is 13
// bits of fingerprint over 3 bits of uses; zero is empty. Twice as many would
// save no misses on the traces, and cost the smallest items 1% of their memory.
type ghostSet [4]uint16

func fingerprint(hash uint64) uint16 { return max(uint16(hash>>40)&^item.MaxUses, item.MaxUses+1) }

// Remember notes that the key of hash was evicted after so many uses.
func (x *Index) Remember(hash uint64, uses uint8) {
	g := &x.ghosts[x.place(hash)]
	*g = ghostSet{fingerprint(hash) | uint16(uses), g[0], g[1], g[2]}
}

// Recall forgets a key that was lately evicted, and tells how much it had been used.
func (x *Index) Recall(hash uint64) (uses uint8, found bool) {
	g, want := &x.ghosts[x.place(hash)], fingerprint(hash)
	for i, ghost := range g {
		if ghost&^item.MaxUses == want {
			copy(g[i:], g[i+1:])
			g[len(g)-1] = 0
			return uint8(ghost & item.MaxUses), true
		}
	}
	return 0, false
}
