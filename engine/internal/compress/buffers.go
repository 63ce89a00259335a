package compress

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

// Buffers are on the Go heap, so they come out of the allowance above -m.
const (
	// mostLent is what large values may take while they are being sent.
	mostLent = 2 << 20
	// mostIdle is what is kept for the next. It holds all that encoding the
	// largest value needs. A sync.Pool would keep that much for each processor.
	mostIdle = 4 << 20
)

// Buffers lends memory for large values. The zero value is ready.
type Buffers struct {
	lent atomic.Int64

	mu        sync.Mutex
	idle      []*Buffer // in ascending order of capacity
	idleBytes int
}

// Buffer is lent memory.
type Buffer struct {
	Bytes []byte
	from  *Buffers
	lent  int // its part of Buffers.lent
}

func byCapacity(b *Buffer, size int) int { return cap(b.Bytes) - size }

// Get gives a buffer of size bytes, for a moment's work.
func (b *Buffers) Get(size int) *Buffer {
	buffer := b.takeIdle(size)
	if buffer == nil {
		// Rounded up by at most a quarter, so that sizes which creep upward make little garbage.
		step := 1 << max(bits.Len(uint(size))-3, 0)
		buffer = &Buffer{Bytes: make([]byte, (size+step-1)/step*step), from: b}
	}
	buffer.Bytes, buffer.lent = buffer.Bytes[:size], 0
	return buffer
}

// Lend is Get for a reader, who may keep the buffer for long. It works even if b is Exhausted.
func (b *Buffers) Lend(size int) *Buffer {
	buffer := b.Get(size)
	buffer.lent = size
	b.lent.Add(int64(size))
	return buffer
}

func (b *Buffers) takeIdle(size int) *Buffer {
	b.mu.Lock()
	defer b.mu.Unlock()
	i, _ := slices.BinarySearchFunc(b.idle, size, byCapacity)
	if i == len(b.idle) {
		return nil
	}
	buffer := b.idle[i]
	b.idle, b.idleBytes = slices.Delete(b.idle, i, i+1), b.idleBytes-cap(buffer.Bytes)
	return buffer
}

// Exhausted reports whether readers who can do without a buffer should.
func (b *Buffers) Exhausted() bool { return b.lent.Load() >= mostLent }

// Return gives the buffer back. If too much is idle, the smallest buffers are let go.
func (b *Buffer) Return() {
	all := b.from
	all.lent.Add(-int64(b.lent))
	all.mu.Lock()
	defer all.mu.Unlock()
	i, _ := slices.BinarySearchFunc(all.idle, cap(b.Bytes), byCapacity)
	all.idle, all.idleBytes = slices.Insert(all.idle, i, b), all.idleBytes+cap(b.Bytes)
	for all.idleBytes > mostIdle {
		all.idleBytes -= cap(all.idle[0].Bytes)
		all.idle = slices.Delete(all.idle, 0, 1)
	}
}
