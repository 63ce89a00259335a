package proto

import (
	"strconv"
	"sync"

	"github.com/valyala/bytebufferpool"

	"slabd/engine"
)

// Replies of the text protocols that several commands share.
const (
	crlf          = "\r\n"
	replyOK       = "OK\r\n"
	replyEnd      = "END\r\n"
	replyNotFound = "NOT_FOUND\r\n"

	errUnknown    = "ERROR\r\n"
	errFormat     = "CLIENT_ERROR bad command line format\r\n"
	errExptime    = "CLIENT_ERROR invalid exptime argument\r\n"
	errChunk      = "CLIENT_ERROR bad data chunk\r\n"
	errNotNumeric = "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"
	errTooLarge   = "SERVER_ERROR object too large for cache\r\n"
	errStoreOOM   = "SERVER_ERROR out of memory storing object\r\n"
	errOOM        = "SERVER_ERROR out of memory\r\n"
)

// keptReply is the largest buffer that a lane keeps between calls.
const keptReply = 256 << 10

// reply is what one call of Serve has to send: a buffer, into which the tails
// of large values are spliced straight from the cache.
type reply struct {
	out     *bytebufferpool.ByteBuffer
	room    int
	splices []splice
	spliced int           // bytes
	pinned  []engine.Tail // to close once they are sent
	tail    engine.Tail   // of the value just written
	vector  [][]byte
}

type splice struct {
	at   int
	data []byte
}

func (r *reply) put(s string) { r.out.B = append(r.out.B, s...) }

func (r *reply) putUint(n uint64) { r.out.B = strconv.AppendUint(r.out.B, n, 10) }

func (r *reply) left() int  { return r.room - len(r.out.B) - r.spliced }
func (r *reply) full() bool { return r.left() <= 0 }

// putValue writes the head of an item's value, and keeps its tail for endValue.
func (r *reply) putValue(it *engine.Item) {
	r.out.B = append(r.out.B, it.Head()...)
	if it.HasTail() {
		r.tail = it.Tail()
	}
}

// endValue follows putValue with the tail, if there is one, and then trailer.
func (l *Lane) endValue(trailer string) {
	if l.tail.Len() == 0 {
		l.put(trailer)
		return
	}
	d := downloads.Get().(*download) //nolint:forcetypeassert // The pool holds nothing else.
	d.tail, d.trailer, l.tail = l.tail, trailer, engine.Tail{}
	l.session.task = d
}

// download is the task of sending a value's tail.
type download struct {
	tail    engine.Tail
	trailer string
}

var downloads = sync.Pool{New: func() any { return new(download) }}

func (d *download) resume(l *Lane, _ []byte) int {
	for d.tail.Len() > 0 {
		if l.full() {
			l.stop(Again)
			return 0
		}
		data := d.tail.Next(l.left())
		l.splices = append(l.splices, splice{len(l.out.B), data})
		l.spliced += len(data)
	}
	l.put(d.trailer)
	l.pinned, d.tail = append(l.pinned, d.tail), engine.Tail{}
	l.session.endTask()
	return 0
}

func (d *download) close() {
	d.tail.Close()
	downloads.Put(d)
}

func (r *reply) pieces() [][]byte {
	r.vector = r.vector[:0]
	from := 0
	for _, s := range r.splices {
		if from < s.at {
			r.vector = append(r.vector, r.out.B[from:s.at])
		}
		r.vector, from = append(r.vector, s.data), s.at
	}
	if from < len(r.out.B) {
		r.vector = append(r.vector, r.out.B[from:])
	}
	return r.vector
}

func (r *reply) reset() {
	for i := range r.pinned {
		r.pinned[i].Close()
	}
	r.pinned, r.splices, r.spliced = r.pinned[:0], r.splices[:0], 0
	r.out.Reset()
	if cap(r.out.B) > keptReply {
		r.out.B, r.vector = nil, nil
	}
}

// answer writes a line, unless the request said noreply.
func (l *Lane) answer(r *request, line string) {
	if !r.quiet {
		l.put(line)
	}
}
