package flash

import "sync/atomic"

// Evicted remembers the keys that were lately evicted from the files, so that a
// miss can be put down to the files' size. It is safe for concurrent use, and a
// race only loses a key.
type Evicted struct {
	// A bucket has 32 bits of the hash of each of its keys, newest first.
	buckets [][4]atomic.Uint32
}

// NewEvicted suits a cache with so much memory.
func NewEvicted(memory int) *Evicted {
	// So the table is 1/1024 of memory, and has a place for one in 70 of the keys that memory can hold.
	const bytesPerBucket = 16 << 10
	return &Evicted{make([][4]atomic.Uint32, memory/bytesPerBucket)}
}

// Memory is the size of the table.
func (e *Evicted) Memory() int { return 16 * len(e.buckets) }

func (e *Evicted) place(hash uint64) (bucket *[4]atomic.Uint32, tag uint32) {
	return &e.buckets[uint64(uint32(hash))*uint64(len(e.buckets))>>32], uint32(hash>>32) | 1
}

// Add remembers a key, and may forget an older one.
func (e *Evicted) Add(hash uint64) {
	bucket, tag := e.place(hash)
	for i := range bucket {
		tag = bucket[i].Swap(tag)
	}
}

// Take forgets a key, and reports whether it was remembered.
func (e *Evicted) Take(hash uint64) bool {
	bucket, tag := e.place(hash)
	for i := range bucket {
		if bucket[i].Load() == tag && bucket[i].CompareAndSwap(tag, 0) {
			return true
		}
	}
	return false
}
