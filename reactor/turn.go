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
	maxPieces  = 1024 // the kernel's IOV_MAX
	// pollInterval is the "short while" of Poll.
	pollInterval = 20 * time.Millisecond
	// After its last reply, a connection discards input until that pauses for lingerQuiet, or for lingerMost.
	lingerQuiet, lingerMost = 500 * time.Millisecond, 5 * time.Second
)

// pace is how much a connection may read and reply at a time, and so the most that it keeps if it stalls.
type pace struct{ input, reply int }

// With what a session may add, a full reply fits a spill of 128 KiB. A TCP socket that has room takes a slow one.
var fullPace, slowPace, slowestPace = pace{32 << 10, 112 << 10}, pace{4 << 10, 32 << 10}, pace{1 << 10, 16 << 10}

func (r *Reactor) pace() pace {
	switch buffered, budget := r.buffered.Load(), r.budget.Load(); {
	case buffered > budget:
		return slowestPace
	case buffered > budget/2:
		return slowPace
	}
	return fullPace
}

// serveBatch gives the first few of ready a turn of one reply, and returns how many.
// Reading for all, then serving all and then writing for all lets their cache
// misses overlap as a pipeline's do, and keeps each kind of code in the cache.
func (l *loop) serveBatch(ready []*conn) (taken int) {
	conns, inputs := l.batch[:0], l.batchInputs[:0]
	for ; taken < min(len(ready), batchConns) && len(l.input) < batchBytes; taken++ {
		c := ready[taken]
		if input, ok := l.prepare(c); ok {
			conns, inputs = append(conns, c), append(inputs, input)
		} else {
			l.settle(c)
		}
	}
	if len(conns) > 1 {
		l.r.handler.Prefetch(l.lane, inputs)
	}
	for i, c := range conns {
		l.batchReplies[i] = l.serve(c, inputs[i])
	}
	for i, c := range conns {
		l.deliver(c, l.batchReplies[i])
		l.settle(c)
	}
	l.input, l.replies = l.input[:0], l.replies[:0]
	return taken
}

// serveAlone gives c a turn of up to TurnBatches replies, and no more once the time is past end.
func (l *loop) serveAlone(c *conn, end time.Duration) {
	for range l.r.opts.TurnBatches {
		input, ok := l.prepare(c)
		if ok {
			l.deliver(c, l.serve(c, input))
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
func (l *loop) prepare(c *conn) (input []byte, ok bool) {
	c.full = false
	if c.tls != nil && !c.tls.advance() || c.dismissed() || !c.flush() {
		return nil, false
	}
	if due := c.next.wantsTurn() || c.next != Close && c.next != Wait && c.hasInput(); !due {
		return nil, false
	}
	// A reply that the socket has no room for would have to be kept. That is likely after a full one.
	pace := l.r.pace()
	if c.full = (c.next == Again || pace != fullPace) && !c.bulk && !c.hasRoom(); c.full || c.next.wantsTurn() {
		return c.in.bytes(), !c.full
	}
	// Should the buffer move, earlier inputs stay valid in the old one.
	start := len(l.input)
	joined := slices.Grow(append(l.input, c.in.bytes()...), pace.input)
	n := c.read(joined[len(joined) : len(joined)+pace.input])
	l.input = joined[:len(joined)+n]
	return l.input[start:], n > 0
}

// serve calls the session once, and keeps the input that it leaves. A short reply is returned for the caller to deliver.
func (l *loop) serve(c *conn, input []byte) (reply []byte) {
	defer l.r.recoverFor(l.lane, c)
	c.touch(l.now)
	c.status.Store(uint32(Serving) | working)
	pace, start, written := l.r.pace(), len(l.replies), l.written.Load()
	if c.bulk && pace != fullPace {
		pace.reply = pace.input // its socket is filled to the end, so the last reply is kept
	}
	var used int
	l.serving = c
	used, c.next = c.session.Serve(l.lane, input, pace.reply, l)
	c.in.keep(c, used, input)
	if c.broken && used == 0 && l.written.Load() != written {
		if c.dropped++; c.dropped > maxDropped {
			c.dismiss()
		}
	}
	return l.replies[start:]
}

// Send is the Transport's. A short reply is only copied.
func (l *loop) Send(reply [][]byte) {
	c, size, start := l.serving, length(reply), len(l.replies)
	l.written.Add(uint64(size))
	if size > shortReply && c.tls == nil && len(reply) <= maxPieces {
		c.write(reply...)
		return
	}
	for _, piece := range reply {
		l.replies = append(l.replies, piece...)
	}
	if size > shortReply {
		l.deliver(c, l.replies[start:])
		l.replies = l.replies[:start]
	}
}

// deliver writes a short reply once the session has returned. A system call may
// cost the processor its record of return addresses, and then each frame that is
// open across it costs a misprediction.
func (l *loop) deliver(c *conn, reply []byte) {
	if len(reply) > 0 && c.tls != nil {
		c.tls.encrypt(reply)
	} else if len(reply) > 0 {
		c.write(reply)
	}
}

// Receive is the Transport's. It leaves an error or the end of input for the next ordinary read to find.
func (l *loop) Receive(spans [][]byte) (n int) {
	if c := l.serving; c.tls == nil {
		n, _ = orEOF(l.vector.read(c.fd, spans[:min(len(spans), maxPieces)]))
		l.read.Add(uint64(n))
	}
	return n
}

// settle ends a turn: the connection is closed, joins the run queue, or is left for an event or a Wake.
func (l *loop) settle(c *conn) {
	if c.queued = false; c.tls != nil && c.tls.lent {
		return
	}
	status, over := uint32(Writing), c.dismissed()
	switch {
	case over:
	case c.full || !c.out.empty():
		c.watchRoom(true)
		if !c.bulk && c.readable && c.inputBackedUp() {
			c.setBulk(true)
			l.enqueue(&l.runQueue, c)
		}
	case c.next == Close:
		over = !l.linger(c)
	case c.next == Wait:
		status |= working
	case c.next.wantsTurn() || c.hasInput():
		status |= working
		l.enqueue(&l.runQueue, c)
	case c.eof || c.ending.Load() == draining || c.next == Poll && c.broken:
		over = true
	case c.next == Poll:
		c.after(pollInterval, c.Wake)
	default:
		c.watchRoom(false)
		c.setBulk(false)
		if status = uint32(Waiting); c.next == Body {
			status = uint32(Reading)
		}
	}
	if c.next != Command && c.session.Holding() {
		status |= holding
	}
	if c.status.Store(status); over {
		c.close()
	}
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
	if _, err := c.readSocket(l.records[:fullPace.input]); c.eof || failed(err) {
		return false
	}
	if c.readable {
		l.enqueue(&l.runQueue, c)
	}
	c.after(lingerQuiet, c.dismiss)
	return l.now < c.lingerUntil
}
