package mem

import "unsafe"

// Line is the size of a cache line.
const Line = 64

// Prefetch starts loading the cache line that holds *p.
func Prefetch[T any](p *T) { prefetch(unsafe.Pointer(p)) }

// Burst gathers addresses to bring into the cache together. A prefetch that
// misses the TLB holds up the instructions behind it, so many overlap only in a tight loop.
type Burst struct {
	n  int
	at [128]uintptr
}

// Gather adds p to b, unless that is full.
func Gather[T any](b *Burst, p *T) {
	if uint(b.n) < uint(len(b.at)) {
		b.at[b.n] = uintptr(unsafe.Pointer(p))
		b.n++
	}
}

// GatherSpan adds each line of span, and loads b whenever it is full.
func GatherSpan(b *Burst, span []byte) {
	start := uintptr(unsafe.Pointer(unsafe.SliceData(span)))
	for at, end := start&^(Line-1), start+uintptr(len(span)); at < end; at += Line {
		if uint(b.n) >= uint(len(b.at)) {
			b.Load()
		}
		b.at[b.n] = at
		b.n++
	}
}

// Prefetch starts loading so many cache lines from each address on, and empties b.
func (b *Burst) Prefetch(lines int) {
	for line := 0; line < lines && b.n > 0; line++ {
		prefetchEach(&b.at[0], b.n, line*Line)
	}
	b.n = 0
}

// Load brings in the line of each address, which must be in a Region, and
// empties b. It reads them, since some processors (Zen 3 for one) drop
// prefetches past two dozen: there, a get costs a quarter more without that.
func (b *Burst) Load() {
	if b.n > 0 {
		prefetchEach(&b.at[0], b.n, 0)
		loadEach(&b.at[0], b.n)
	}
	b.n = 0
}
