package reactor

import (
	"math/bits"

	"github.com/valyala/bytebufferpool"
)

// spill is bytes that a connection keeps between turns. They count against the budget.
type spill struct {
	buffer *bytebufferpool.ByteBuffer
}

// spills has a pool for each power of two, so that a few bytes never sit in a large buffer.
var spills [19]bytebufferpool.Pool

func sizeClass(size int) int { return max(bits.Len(uint(size-1)), 6) }

func (s *spill) bytes() []byte {
	if s.buffer == nil {
		return nil
	}
	return s.buffer.B
}

// keep replaces the contents with a copy of pieces, which may be part of the old contents.
func (s *spill) keep(c *conn, pieces ...[]byte) {
	size := 0
	for _, piece := range pieces {
		size += len(piece)
	}
	var kept *bytebufferpool.ByteBuffer
	if size > 0 {
		if class := sizeClass(size); class < len(spills) {
			kept, size = spills[class].Get(), 1<<class
		} else {
			kept = new(bytebufferpool.ByteBuffer)
		}
		if cap(kept.B) < size {
			kept.B = make([]byte, 0, size)
		}
		for _, piece := range pieces {
			kept.B = append(kept.B, piece...)
		}
		c.charge(cap(kept.B))
	}
	s.release(c)
	s.buffer = kept
}

func (s *spill) release(c *conn) {
	b := s.buffer
	if b == nil {
		return
	}
	s.buffer = nil
	c.charge(-cap(b.B))
	if class := sizeClass(cap(b.B)); class < len(spills) {
		// A pool learns its size from the lengths that it is given back.
		b.B = b.B[:cap(b.B)]
		spills[class].Put(b)
	}
}

// charge adds to the memory that the connection answers for.
func (c *conn) charge(bytes int) {
	const notable = 20 // the watchdog hears of each further MiB
	r := c.r
	c.charged.Add(int32(bytes))
	if now := r.buffered.Add(int64(bytes)); now>>notable > (now-int64(bytes))>>notable {
		select {
		case r.alarm <- struct{}{}:
		default:
		}
	}
}
