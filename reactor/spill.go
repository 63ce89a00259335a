package reactor

import (
	"math/bits"

	"github.com/valyala/bytebufferpool"
)

// spill is bytes that a connection keeps between turns. They count against the budget.
type spill struct {
	buffer *bytebufferpool.ByteBuffer // nil if there are none
}

// spills has a pool for each power of two, so that a few bytes never sit in a large buffer.
var spills [bits.UintSize]bytebufferpool.Pool

func sizeClass(size int) int { return max(bits.Len(uint(size-1)), 6) }

func (s *spill) empty() bool { return s.buffer == nil }

func (s *spill) bytes() []byte {
	if s.empty() {
		return nil
	}
	return s.buffer.B
}

// keep replaces the contents with a copy of pieces, less their first skip bytes. They may be of the old contents.
func (s *spill) keep(c *conn, skip int, pieces ...[]byte) {
	var kept *bytebufferpool.ByteBuffer
	if size := length(pieces) - skip; size > 0 {
		class := sizeClass(size)
		if kept = spills[class].Get(); cap(kept.B) != 1<<class {
			kept.B = make([]byte, 0, 1<<class)
		}
		for _, piece := range pieces {
			n := min(skip, len(piece))
			kept.B, skip = append(kept.B, piece[n:]...), skip-n
		}
		c.charge(cap(kept.B))
	}
	s.release(c)
	s.buffer = kept
}

func (s *spill) release(c *conn) {
	if b := s.buffer; b != nil {
		s.buffer = nil
		c.charge(-cap(b.B))
		// A pool learns its size from the lengths that it is given back.
		b.B = b.B[:cap(b.B)]
		spills[sizeClass(cap(b.B))].Put(b)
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
