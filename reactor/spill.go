package reactor

import (
	"math/bits"

	"github.com/valyala/bytebufferpool"
)

// spill is bytes that a connection keeps between turns. They count against the budget.
type spill struct {
	buffer *bytebufferpool.ByteBuffer // nil if there are none
	from   int
}

// spills has a pool for each power of two up to a full reply's, so that a few bytes never sit in a large buffer.
var spills [19]bytebufferpool.Pool

func sizeClass(size int) int { return max(bits.Len(uint(size-1)), 6) }

func (s *spill) empty() bool { return s.buffer == nil }

func (s *spill) bytes() []byte {
	if s.empty() {
		return nil
	}
	return s.buffer.B[s.from:]
}

// add appends a copy of pieces, less their first skip bytes.
func (s *spill) add(c *conn, skip int, pieces ...[]byte) {
	size := length(pieces) - skip
	if size == 0 {
		return
	}
	size += len(s.bytes())
	var kept *bytebufferpool.ByteBuffer
	if class := sizeClass(size); class < len(spills) {
		kept, size = spills[class].Get(), 1<<class
	} else {
		kept = new(bytebufferpool.ByteBuffer)
	}
	if cap(kept.B) < size {
		kept.B = make([]byte, 0, size)
	}
	kept.B = append(kept.B, s.bytes()...)
	for _, piece := range pieces {
		n := min(skip, len(piece))
		kept.B, skip = append(kept.B, piece[n:]...), skip-n
	}
	s.release(c)
	c.charge(cap(kept.B))
	s.buffer = kept
}

// discard drops the first n bytes.
func (s *spill) discard(c *conn, n int) {
	if s.from += n; len(s.bytes()) == 0 {
		s.release(c)
	}
}

func (s *spill) release(c *conn) {
	b := s.buffer
	if b == nil {
		return
	}
	*s = spill{}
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
	r := c.loop.r
	c.charged.Add(int32(bytes))
	if now := r.buffered.Add(int64(bytes)); now>>notable > (now-int64(bytes))>>notable {
		notify(r.alarm)
	}
}

func length(pieces [][]byte) (n int) {
	for _, piece := range pieces {
		n += len(piece)
	}
	return n
}
