package compress

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// mostLent is the memory that large values may take while they are decoded or
// being sent. It is on the Go heap, so it comes out of the allowance above -m.
const mostLent = 4 << 20

// Buffers lends memory for large values. The zero value is ready.
type Buffers struct {
	pools [32]sync.Pool // by power of two
	lent  atomic.Int64
}

// Buffer is lent memory.
type Buffer struct {
	Bytes []byte
	from  *Buffers
}

func powerFor(size int) int { return bits.Len(uint(size - 1)) }

// Get lends a buffer of size bytes, even if b is Exhausted.
func (b *Buffers) Get(size int) *Buffer {
	buffer, ok := b.pools[powerFor(size)].Get().(*Buffer)
	if !ok {
		buffer = &Buffer{make([]byte, 1<<powerFor(size)), b}
	}
	buffer.Bytes = buffer.Bytes[:size]
	b.lent.Add(int64(cap(buffer.Bytes)))
	return buffer
}

// Exhausted reports whether whoever can do without a buffer should.
func (b *Buffers) Exhausted() bool { return b.lent.Load() >= mostLent }

// Return ends the loan.
func (b *Buffer) Return() {
	b.from.lent.Add(-int64(cap(b.Bytes)))
	b.from.pools[powerFor(cap(b.Bytes))].Put(b)
}
