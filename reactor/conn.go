package reactor

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// conn is one connection. An idle one holds no buffer.
type conn struct {
	r        *Reactor
	listener *Listener
	peer     net.Addr

	// For its owner alone.
	session  Session
	in       spill // input that the session has not used
	out      spill // reply that the socket has not taken
	moved    int32 // bytes in and out since holdingSince was set
	next     Next
	broken   bool // a write has failed: input is still served, and replies dropped
	gathered bool // it has input in its loop's crowd
	unread   bool // the session closed with input still to serve

	// Set by its owner, for the watchdog and for stats.
	active       atomic.Uint32 // the second in which it was last served
	holdingSince atomic.Uint32 // 1 + the second since which it has held memory and hardly moved; or 0
	charged      atomic.Int32  // its part of Reactor.buffered
	state        atomic.Uint32 // a State
	chargedAt    atomic.Int64  // when it last moved and was left with a charge

	slot int32 // in Reactor.conns, under Reactor.mu

	mu     sync.Mutex
	fd     int32         // open for as long as it is named here
	ending atomic.Uint32 // an ending; set under mu
}

const noSocket = -1

// ending is how far someone else has gone in closing a connection.
type ending uint32

const (
	draining  ending = iota + 1 // the input that has come is the last
	dismissed                   // nothing more is served
	aborted                     // and what the kernel has not sent is dropped
)

// enrollable reports whether the connection may live on an event loop. gnet has
// no TLS, and recycles the memory of an IPv6 zone that package net still uses.
func (c *conn) enrollable() bool {
	tcp, _ := c.peer.(*net.TCPAddr)
	return c.listener.endpoint.TLS == nil && (tcp == nil || tcp.Zone == "")
}

// setSocket names the descriptor that the connection has now. Call it before the old one is closed.
func (c *conn) setSocket(fd int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fd = int32(fd)
	c.shutDown()
}

// end may be called by anyone. It reports whether it changed anything.
func (c *conn) end(how ending) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if how <= ending(c.ending.Load()) {
		return false
	}
	c.ending.Store(uint32(how))
	c.shutDown()
	return true
}

func (c *conn) shutDown() {
	fd, how := int(c.fd), ending(c.ending.Load())
	if fd == noSocket || how == 0 {
		return
	}
	// These fail only if the peer has gone already.
	if how == draining {
		_ = unix.Shutdown(fd, unix.SHUT_RD)
		return
	}
	if how == aborted {
		_ = unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	}
	_ = unix.Shutdown(fd, unix.SHUT_RDWR)
}

func (c *conn) dismissed() bool { return ending(c.ending.Load()) >= dismissed }

// finish frees all that the connection has but its socket, which its owner closes next.
func (c *conn) finish() {
	c.setSocket(noSocket)
	c.session.Close()
	c.in.release(c)
	c.out.release(c)
	c.r.unregister(c)
	c.r.open.Done()
}

// noteProgress updates what the watchdog and stats see, after so many bytes have moved.
func (c *conn) noteProgress(bytes int) {
	// A session that holds memory counts as moving if it manages this much in holdGrace.
	const enough = 256 << 10
	second := c.r.second.Load()
	if c.active.Load() != second {
		c.active.Store(second)
	}
	if c.charged.Load() > 0 {
		c.chargedAt.Store(int64(time.Since(c.r.started)))
	}
	since := c.holdingSince.Load()
	if c.next == Command || !c.session.Holding() {
		if since != 0 {
			c.holdingSince.Store(0)
		}
	} else if c.moved += int32(bytes); since == 0 || c.moved >= enough {
		c.moved = 0
		c.holdingSince.Store(second + 1)
	}

	state := Waiting
	switch {
	case c.out.buffer != nil || !c.next.wantsInput():
		state = Writing
	case c.next == Body:
		state = Reading
	}
	if c.state.Load() != uint32(state) {
		c.state.Store(uint32(state))
	}
}
