package reactor

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"syscall"
)

const (
	// readSize is the most that one turn reads, and so the most input that a stalled connection keeps.
	readSize = 32 << 10
	// A reply is built up to fullRoom, or to leanRoom once half the budget is spent.
	fullRoom, leanRoom = 112 << 10, 4 << 10
	// shortReply is the longest reply that is cheaper to copy than to write from within the session.
	shortReply = 8 << 10
)

// lane calls sessions, and is their Transport.
type lane struct {
	r  *Reactor
	id int

	serving atomic.Pointer[conn]
	fd      int // noSocket if all output is to be kept for a blocking write
	moved   int
	joined  []byte
	short   []byte // short replies; whoever delivers the last of them empties it
	vector  vector

	read, written atomic.Uint64
	_             [64]byte
}

// serve gives the session what it left last time and then input, for as long as
// the socket takes its replies and up to batches times. It keeps what is left of both.
// If the last reply is short, it is returned for the caller to deliver.
func (l *lane) serve(c *conn, fd int, input []byte, batches int) (reply []byte) {
	defer l.leave(c)
	l.serving.Store(c)
	l.fd, l.moved = fd, len(input)
	if left := c.in.bytes(); len(input) == 0 {
		input = left
	} else if left != nil {
		l.joined = append(append(l.joined[:0], left...), input...)
		input = l.joined
	}
	room := fullRoom
	if l.r.buffered.Load() > l.r.budget.Load()/2 {
		room = leanRoom
	}

	for start := len(l.short); batches > 0 && c.out.buffer == nil; batches-- {
		var used int
		used, c.next = c.session.Serve(l.id, input, room, l)
		if input = input[used:]; c.next != Again {
			reply = l.short[start:]
			break
		}
		c.deliver(fd, l.short[start:])
		l.short = l.short[:start]
	}
	if c.next == Close {
		c.unread, input = len(input) > 0, nil
	}
	if len(input) > 0 || c.in.buffer != nil {
		c.in.keep(c, input)
	}
	c.noteProgress(l.moved)
	return reply
}

// leave ends a call of a session, and deals with its panic if it had one.
func (l *lane) leave(c *conn) {
	l.serving.Store(nil)
	cause := recover()
	if cause == nil {
		return
	}
	intact := l.r.handler.Recover(l.id)
	l.r.counters.panics.Add(1)
	l.r.opts.Log.Error().Str("panic", fmt.Sprint(cause)).Bytes("stack", debug.Stack()).Bool("fatal", !intact).Msg("panic while serving")
	if !intact {
		panic(cause)
	}
	if c != nil {
		c.next = Close
		c.end(dismissed)
	}
}

// Send writes what the socket will take, and keeps the rest. A short reply is only copied.
func (l *lane) Send(reply [][]byte) {
	size := 0
	for _, piece := range reply {
		size += len(piece)
	}
	l.written.Add(uint64(size))
	l.moved += size
	if len(reply) == 1 && size <= shortReply {
		l.short = append(l.short, reply[0]...)
		return
	}
	c, sent := l.serving.Load(), 0
	if l.fd != noSocket && !c.broken {
		var err error
		sent, err = l.vector.write(l.fd, reply)
		c.broken = err != nil
	}
	if sent < size && !c.broken {
		for sent >= len(reply[0]) {
			sent, reply = sent-len(reply[0]), reply[1:]
		}
		reply[0] = reply[0][sent:]
		c.out.keep(c, reply...)
	}
}

// deliver writes a short reply, once the session has returned. A system call may
// cost the processor its record of return addresses, and then each frame that is
// open across it costs a misprediction.
func (c *conn) deliver(fd int, reply []byte) {
	sent := 0
	if len(reply) > 0 && fd != noSocket && !c.broken {
		var err error
		sent, err = send(fd, reply)
		c.broken = err != nil
	}
	if sent < len(reply) && !c.broken {
		c.out.keep(c, reply[sent:])
		c.noteProgress(0)
	}
}

// Receive leaves an error or the end of input for the next ordinary read to find.
func (l *lane) Receive(spans [][]byte) int {
	if l.fd == noSocket {
		return 0
	}
	n := l.vector.read(l.fd, spans)
	l.read.Add(uint64(n))
	l.moved += n
	return n
}

// unlessBusy drops an error that only means "not now".
func unlessBusy(err error) error {
	if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.EINTR) {
		return nil
	}
	return err
}
