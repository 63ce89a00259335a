package mem

import "unsafe"

// Line is the size of a cache line.
const Line = 64

// Prefetch starts loading the cache line that holds *p.
func Prefetch[T any](p *T) { prefetch(unsafe.Pointer(p)) }

// Burst gathers addresses to prefetch together. A prefetch that misses the TLB
// holds up the instructions behind it, so many overlap only in a tight loop.
type Burst struct {
	n  int
	at [64]uintptr
}

// Gather adds p to b, unless that is full.
func Gather[T any](b *Burst, p *T) {
	if uint(b.n) < uint(len(b.at)) {
		b.at[b.n] = uintptr(unsafe.Pointer(p))
		b.n++
	}
}

// Full reports whether Gather would leave an address out.
func (b *Burst) Full() bool { return b.n == len(b.at) }

// Fetch starts loading so many cache lines from each address on, and empties b.
func (b *Burst) Fetch(lines int) {
	for line := 0; line < lines && b.n > 0; line++ {
		prefetchEach(&b.at[0], b.n, line*Line)
	}
	b.n = 0
}
