package flash

import "sync/atomic"

// Repeats counts the reads of a key that come close together. Close is measured
// in the bytes read from flash in between, not in time: a value that is read again
// within half of memory's worth would have been a hit there. Under reads that
// are spread evenly over far more than memory few values pass, so the disk is not
// worn by values that go back and forth. It is safe for concurrent use, and
// a race only loses a count.
type Repeats struct {
	// A slot has 16 bits of the key's hash, 16 of count, and 32 of the clock at its latest read.
	slots  []atomic.Uint64
	window uint32
	clock  atomic.Uint32 // KiB read
}

// NewRepeats suits a cache with so much memory.
func NewRepeats(memory int) *Repeats {
	// So the table is 1/1024 of memory, and forgets small values sooner than the window would.
	const bytesPerSlot = 8 << 10
	return &Repeats{slots: make([]atomic.Uint64, memory/bytesPerSlot), window: uint32(memory / 2 >> 10)}
}

// Memory is the size of the table.
func (r *Repeats) Memory() int { return 8 * len(r.slots) }

// Reaches notes a read of size bytes, and reports whether it makes a run of
// reads. If so, the count starts again.
func (r *Repeats) Reaches(reads int, hash uint64, size int) bool {
	const most = 1<<16 - 1
	slot := &r.slots[uint64(uint32(hash))*uint64(len(r.slots))>>32]
	now, old, tag, count := r.clock.Add(uint32(size>>10+1)), slot.Load(), hash>>48, uint64(1)
	if old>>48 == tag && now-uint32(old) <= r.window {
		count += old >> 32 & most
	}
	if count >= uint64(min(reads, most)) {
		slot.Store(0)
		return true
	}
	slot.Store(tag<<48 | count<<32 | uint64(now))
	return false
}
