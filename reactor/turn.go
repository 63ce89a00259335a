package reactor

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A batch ends at so many connections or bytes of input. More would push each other out of the processor's cache.
	batchConns, batchBytes = 32, 32 << 10
	// shortReply is the longest reply that is cheaper to copy than to write from within the session.
	shortReply = 8 << 10
	// A client that has gone still has its stores served, unless they are behind
	// maxDropped replies that use no input: those of a dump, or of about 3 MiB of values.
	maxDropped = 32
	// pollInterval is the "short while" of Poll.
	pollInterval = 20 * time.Millisecond
	// After its last reply, a connection discards input until that pauses for lingerQuiet, or for lingerMost.
	lingerQuiet, lingerMost = 500 * time.Millisecond, 5 * time.Second
)

// pace is how much a connection may read and reply at a time, and so the most that it keeps if it stalls.
type pace struct {
	input, reply int
	// checkRoom builds a reply only when the socket has room, so that little or none of it is kept.
	checkRoom bool
}

var (
	// With what a session may add, a full reply fits a spill of 128 KiB.
	fullPace = pace{input: 32 << 10, reply: 112 << 10}
	// These are for when half of the budget is spent, and all of it. A TCP socket that has room takes about 32 KiB.
	slowPace    = pace{input: 4 << 10, reply: 32 << 10, checkRoom: true}
	slowestPace = pace{input: 1 << 10, reply: 16 << 10, checkRoom: true}
)

// bulkReply takes the place of checkRoom for a bulk writer, whose socket is to be filled completely.
const bulkReply = 4 << 10

func (r *Reactor) pace() pace {
	switch buffered, budget := r.buffered.Load(), r.budget.Load(); {
	case buffered > budget:
		return slowestPace
	case buffered > budget/2:
		return slowPace
	}
	return fullPace
}

// turn is a loop's scratch space for serving.
type turn struct {
	serving *conn
	replied bool   // in this call of Serve
	input   []byte // of the connections in this batch
	replies []byte // their short replies
	plain   []byte // a reply's pieces, joined for TLS
	sealed  []byte // its records
	vector  vector
	batch   struct {
		conns           [batchConns]*conn
		inputs, replies [batchConns][]byte
	}
}

// scratch is room for input that is not kept.
func (t *turn) scratch() []byte {
	t.plain = slices.Grow(t.plain[:0], fullPace.input)
	return t.plain[:fullPace.input]
}

// serveBatch gives the first few of ready a turn of one reply, and returns how many.
// Reading for all, then serving all and then writing for all lets their cache
// misses overlap as a pipeline's do, and keeps each kind of code in the cache.
func (l *loop) serveBatch(ready []*conn) (taken int) {
	b := &l.batch
	conns, inputs := b.conns[:0], b.inputs[:0]
	pace := l.r.pace()
	for ; taken < min(len(ready), batchConns) && len(l.input) < batchBytes; taken++ {
		c := ready[taken]
		if input, ok := l.prepare(c, pace); ok {
			conns, inputs = append(conns, c), append(inputs, input)
		} else {
			l.settle(c)
		}
	}
	if len(conns) > 1 {
		l.r.handler.Prefetch(l.id, inputs)
	}
	for i, c := range conns {
		b.replies[i] = l.serve(c, inputs[i], pace)
	}
	for i, c := range conns {
		l.deliver(c, b.replies[i])
		l.settle(c)
	}
	l.input, l.replies = l.input[:0], l.replies[:0]
	return taken
}

// serveAlone gives c a turn of up to TurnBatches replies, and no more once the time is past end.
func (l *loop) serveAlone(c *conn, end time.Duration) {
	for range l.r.opts.TurnBatches {
		pace := l.r.pace()
		input, ok := l.prepare(c, pace)
		if ok {
			l.deliver(c, l.serve(c, input, pace))
		}
		l.input, l.replies = l.input[:0], l.replies[:0]
		if l.now = l.r.clock(); !ok || c.next != Again || l.now >= end {
			break
		}
	}
	if c.next.wantsTurn() && c.out.empty() && !c.full {
		l.r.counters.yields.Add(1)
	}
	l.settle(c)
}

// prepare sends what is owed and reads what has come. It reports whether the session is to be served, and with what.
func (l *loop) prepare(c *conn, pace pace) (input []byte, ok bool) {
	if c.tls != nil && !c.tls.advance() {
		return nil, false
	}
	c.full = false
	if c.dismissed() || !c.flush() || c.next == Close || c.next == Wait || !c.next.wantsTurn() && !c.hasInput() {
		return nil, false
	}
	if c.full = pace.checkRoom && !c.bulk && !c.hasRoom(); c.full {
		return nil, false
	}
	if c.next.wantsTurn() {
		return c.in.bytes(), true
	}
	// Should the buffer move, earlier inputs stay valid in the old one.
	start := len(l.input)
	joined := slices.Grow(append(l.input, c.in.bytes()...), pace.input)
	n := c.read(joined[len(joined) : len(joined)+pace.input])
	if n == 0 {
		l.input = joined[:start]
		return nil, false
	}
	c.in.release(c)
	l.input = joined[:len(joined)+n]
	return l.input[start:], true
}

// serve calls the session once, and keeps the input that it leaves. A short reply is returned for the caller to deliver.
func (l *loop) serve(c *conn, input []byte, pace pace) (reply []byte) {
	defer l.recoverFor(c)
	c.touch(l.now)
	c.status.Store(uint32(Serving) | working)
	room, start := pace.reply, len(l.replies)
	if pace.checkRoom && c.bulk {
		room = bulkReply
	}
	l.serving, l.replied = c, false
	var used int
	used, c.next = c.session.Serve(l.id, input, room, l)
	if c.in.empty() {
		c.in.add(c, used, input)
	} else {
		c.in.discard(c, used)
	}
	if c.broken && l.replied && used == 0 {
		if c.dropped++; c.dropped > maxDropped {
			c.dismiss()
		}
	}
	return l.replies[start:]
}

// Send is the Transport's. A short reply is only copied.
func (l *loop) Send(reply [][]byte) {
	c, size := l.serving, length(reply)
	l.written.Add(uint64(size))
	l.replied = true
	switch {
	case size <= shortReply:
		for _, piece := range reply {
			l.replies = append(l.replies, piece...)
		}
	case c.tls != nil:
		c.tls.encrypt(reply...)
	default:
		c.write(reply...)
	}
}

// deliver writes a short reply, once the session has returned. A system call may
// cost the processor its record of return addresses, and then each frame that is
// open across it costs a misprediction.
func (l *loop) deliver(c *conn, reply []byte) {
	switch {
	case len(reply) == 0:
	case c.tls != nil:
		c.tls.encrypt(reply)
	default:
		c.write(reply)
	}
}

// Receive is the Transport's. It leaves the end of input for the next ordinary read to find.
func (l *loop) Receive(spans [][]byte) (n int) {
	c := l.serving
	if c.tls == nil {
		n, asked, err := l.vector.read(c.fd, spans)
		c.noteRead(n, asked, err)
		l.read.Add(uint64(n))
		return n
	}
	for _, span := range spans {
		got := c.read(span)
		if n += got; got < len(span) {
			break
		}
	}
	return n
}

// settle ends a turn: the connection is closed, joins the run queue, or is left for an event or a Wake.
func (l *loop) settle(c *conn) {
	c.queued = false
	if c.tls != nil && c.tls.lent {
		return
	}
	state, flags := Writing, uint32(0)
	switch {
	case c.dismissed():
		c.close()
		return
	case c.full || !c.out.empty():
		c.watchRoom(true)
		if !c.bulk && c.readable {
			// The client may be blocked in a write, and read only when that ends.
			if _, backedUp := queues(c.fd); backedUp || c.listener.endpoint.Network == "unix" {
				c.setBulk(true)
				l.requeue(c)
			}
		}
	case c.next == Close:
		if !l.linger(c) {
			c.close()
			return
		}
	case c.next == Wait:
		flags = working
	case c.next.wantsTurn() || c.hasInput():
		flags = working
		l.requeue(c)
	case c.eof || c.ending.Load() == draining || c.next == Poll && c.broken:
		c.close()
		return
	case c.next == Poll:
		c.after(pollInterval, c.Wake)
	default:
		c.watchRoom(false)
		c.setBulk(false)
		if state = Waiting; c.next == Body {
			state = Reading
		}
	}
	if c.next != Command && c.session.Holding() {
		flags |= holding
	}
	c.status.Store(uint32(state) | flags)
}

func (l *loop) requeue(c *conn) {
	c.queued = true
	l.runQueue = append(l.runQueue, c)
}

// linger ends the output and discards what the client still sends, since closing
// on unread input resets the connection and drops replies on their way. It
// returns false when the connection can be closed.
func (l *loop) linger(c *conn) bool {
	if c.lingerUntil == 0 {
		if c.in.empty() && !c.readable && !c.watchesRoom && c.tls == nil {
			return false
		}
		c.in.release(c)
		if c.tls != nil {
			c.tls.closeWrite()
		}
		// This fails only if the peer has gone, and then so does the read.
		_ = unix.Shutdown(c.fd, unix.SHUT_WR)
		c.lingerUntil = l.now + lingerMost
	}
	if _, err := c.readSocket(l.scratch()); c.eof || failed(err) {
		return false
	}
	if c.readable {
		l.requeue(c)
	}
	c.after(lingerQuiet, c.dismiss)
	return l.now < c.lingerUntil
}
