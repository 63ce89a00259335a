package reactor

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// maxUnsent bounds what the kernel queues for a client that does not read. A
// container is charged for that memory, which otherwise grows to megabytes for
// each socket. It does not limit what is in flight.
const maxUnsent = 128 << 10

// conn is one connection. An idle one holds no buffer.
type conn struct {
	loop     *loop
	listener *Listener
	peer     net.Addr
	fd       int
	tls      *tlsConn // nil for plain text

	// For its loop alone.
	session     Session
	in          spill // input that the session has not used
	out         spill // reply that the socket has not taken
	timer       *time.Timer
	lingerUntil time.Duration // 0 until it lingers
	next        Next
	dropped     uint8 // replies since it broke that used no input
	readable    bool  // the socket may have input
	readToEnd   bool  // and a short read does not show that it has no more
	eof         bool
	broken      bool // a write has failed: input is still served, and replies dropped
	full        bool // the socket has no room for another reply
	watchesRoom bool // the poller reports room in the socket
	bulk        bool // maxUnsent is lifted
	queued      bool // it is due a turn, and is in one of its loop's lists
	closed      bool

	// Set by its loop, for the watchdog and for stats.
	active  atomic.Int64  // when it was last served or moved a byte
	status  atomic.Uint32 // a State, and the flags below
	charged atomic.Int32  // its part of Reactor.buffered

	// Set by anyone.
	ending atomic.Uint32
	woken  atomic.Bool // it is in loop.woken

	lastUnsent uint32 // for the watchdog alone
}

// The flags in conn.status, above the byte of its State.
const (
	holding = 1 << 8 // its session is Holding
	working = 1 << 9 // it waits for the server, not for its client
)

// The values of conn.ending: how far it has been told to go in closing. Each has the bits of those before.
const (
	draining  = 0b001 // the input that has come is the last
	dismissed = 0b011 // nothing more is served
	aborted   = 0b111 // and what the kernel has not sent is dropped
)

// Wake gives the connection a turn. Anyone may call it, at any time.
func (c *conn) Wake() {
	if !c.woken.Swap(true) {
		c.loop.wake(c)
	}
}

// end may be called by anyone. It reports whether it changed anything.
func (c *conn) end(how uint32) bool {
	defer c.Wake()
	return c.ending.Or(how) < how
}

func (c *conn) dismiss()        { c.end(dismissed) }
func (c *conn) dismissed() bool { return c.ending.Load() >= dismissed }

// after calls f once d has passed, in place of what was to be called.
func (c *conn) after(d time.Duration, f func()) {
	c.stopTimer()
	c.timer = time.AfterFunc(d, f)
}

func (c *conn) stopTimer() {
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
}

func (c *conn) touch(now time.Duration) { c.active.Store(int64(now)) }

func (c *conn) hasInput() bool { return !c.eof && (c.readable || c.tls != nil && c.tls.buffered) }

// read returns what input there is, and sets eof if no more can come.
func (c *conn) read(b []byte) int {
	source := c.readSocket
	if c.tls != nil {
		source = c.tls.decrypt
	}
	n, err := source(b)
	c.eof = c.eof || failed(err)
	c.loop.read.Add(uint64(n))
	return n
}

// readSocket spares most requests a second read: after a short one, more input brings a new event.
func (c *conn) readSocket(b []byte) (int, error) {
	if !c.readable {
		return 0, syscall.EAGAIN
	}
	n, err := recv(c.fd, b)
	c.readable = n == len(b) || n > 0 && c.readToEnd
	return orEOF(n, err)
}

// write sends what the socket will take of pieces, which replace whatever was kept, and keeps the rest.
func (c *conn) write(pieces ...[]byte) (sent int) {
	var err error
	switch {
	case c.broken:
		return 0
	case len(pieces) == 1:
		sent, err = send(c.fd, pieces[0])
	default:
		sent, err = c.loop.vector.write(c.fd, pieces)
	}
	if c.broken = failed(err); c.broken {
		pieces = nil
	}
	c.out.keep(c, max(sent, 0), pieces...)
	return sent
}

// flush sends what write has kept, and reports whether that is done.
func (c *conn) flush() bool {
	if !c.out.empty() && c.write(c.out.bytes()) > 0 {
		c.touch(c.loop.r.clock())
	}
	return c.out.empty()
}

func failed(err error) bool { return err != nil && !errors.Is(err, syscall.EAGAIN) }

// hasRoom asks the kernel. If the answer is no, an event will tell when that changes.
func (c *conn) hasRoom() bool {
	asked := [1]unix.PollFd{{Fd: int32(c.fd), Events: unix.POLLOUT}}
	n, err := unix.Poll(asked[:], 0)
	return n > 0 || err != nil
}

// watchRoom turns events for room in the socket on or off. They are off as a
// rule, since a Unix socket has one each time that its peer reads.
func (c *conn) watchRoom(on bool) {
	modify := (*netpoll.Poller).ModRead
	if on {
		modify = (*netpoll.Poller).ModReadWrite
	}
	if on != c.watchesRoom && modify(c.loop.poller, &netpoll.PollAttachment{FD: c.fd}, edgeTriggered) != nil {
		c.dismiss()
	}
	c.watchesRoom = on
}

// inputBackedUp reports whether the client may be blocked in a write, and so read only when that ends.
func (c *conn) inputBackedUp() bool {
	_, backedUp := queues(c.fd)
	return backedUp || c.listener.endpoint.Network == "unix"
}

// setBulk lets the kernel queue as much as the system allows, or again only maxUnsent.
func (c *conn) setBulk(on bool) {
	limit := maxUnsent
	if on {
		limit = 0
	}
	if c.bulk != on {
		c.bulk = on
		_ = unix.SetsockoptInt(c.fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, limit) // fails for a Unix socket
	}
}

func (c *conn) close() {
	if c.ending.Load() == aborted {
		_ = unix.SetsockoptLinger(c.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	} else if c.tls != nil {
		c.tls.closeWrite()
	}
	c.closed = true
	c.stopTimer()
	c.session.Close()
	c.in.release(c)
	c.out.release(c)
	c.loop.r.conns.slot(c.fd).Store(nil) // before the descriptor is free for another
	c.loop.conns.Add(-1)
	_ = unix.Close(c.fd)
	c.loop.r.serving.Done()
}

func orEOF(n int, err error) (int, error) {
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return max(n, 0), err
}
