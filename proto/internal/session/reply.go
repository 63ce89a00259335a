package session

import (
	"strconv"

	"github.com/valyala/bytebufferpool"

	"slabd/engine"
)

// keptReply is the largest buffer that a lane keeps between calls: twice what
// the server gives a turn, so that only an unusual reply is allocated.
const keptReply = 256 << 10

// reply is what one call of Serve has to send: a buffer, into which the tails
// of large values are spliced straight from the cache.
type reply struct {
	Out        *bytebufferpool.ByteBuffer
	room       int
	splices    []splice
	spliced    int           // bytes
	pinned     []engine.Tail // to close once they are sent
	tail       engine.Tail   // of the value just written
	unfinished *engine.Tail  // to park once its pieces are sent
	vector     [][]byte
}

type splice struct {
	at   int
	data []byte
}

// Put writes text.
func (r *reply) Put(s string) { r.Out.B = append(r.Out.B, s...) }

// PutUint writes a number in decimal.
func (r *reply) PutUint(n uint64) { r.Out.B = strconv.AppendUint(r.Out.B, n, 10) }

// Left is the room that remains.
func (r *reply) Left() int { return r.room - len(r.Out.B) - r.spliced }

// Full reports that the reply takes no further request.
func (r *reply) Full() bool { return r.Left() <= 0 }

// PutValue writes the head of an item's value, and keeps its tail for EndValue.
func (r *reply) PutValue(it *engine.Item) {
	r.Out.B = append(r.Out.B, it.Head()...)
	if it.HasTail() {
		r.tail = it.Tail()
	}
}

func (r *reply) pieces() [][]byte {
	r.vector = r.vector[:0]
	from := 0
	for _, s := range r.splices {
		if from < s.at {
			r.vector = append(r.vector, r.Out.B[from:s.at])
		}
		r.vector, from = append(r.vector, s.data), s.at
	}
	if from < len(r.Out.B) {
		r.vector = append(r.vector, r.Out.B[from:])
	}
	return r.vector
}

func (r *reply) reset() {
	for i := range r.pinned {
		r.pinned[i].Close()
	}
	if r.unfinished != nil {
		r.unfinished.Park()
		r.unfinished = nil
	}
	r.pinned, r.splices, r.spliced = r.pinned[:0], r.splices[:0], 0
	r.Out.Reset()
	if cap(r.Out.B) > keptReply {
		r.Out.B, r.vector = nil, nil
	}
}

// Answer writes a line, unless the request said noreply.
func (l *Lane) Answer(r *Request, line string) {
	if !r.Quiet {
		l.Put(line)
	}
}
