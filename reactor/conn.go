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
	active  atomic.Uint32 // the second in which it was last served or moved a byte
	status  atomic.Uint32 // a State, and the flags below
	charged atomic.Int32  // its part of Reactor.buffered

	// Set by anyone.
	ending atomic.Uint32
	woken  atomic.Bool // it is in loop.woken

	lastUnsent uint32 // for the watchdog alone
}

// The parts of conn.status.
const (
	stateMask = 0xff
	holding   = 1 << 8 // its session is Holding
	working   = 1 << 9 // it waits for the server, not for its client
)

// ending is how far a connection has been told to go in closing.
type ending = uint32

const (
	draining  ending = iota + 1 // the input that has come is the last
	dismissed                   // nothing more is served
	aborted                     // and what the kernel has not sent is dropped
)

// Wake gives the connection a turn. Anyone may call it, at any time.
func (c *conn) Wake() {
	if !c.woken.Swap(true) {
		c.loop.wake(c)
	}
}

// end may be called by anyone. It reports whether it changed anything.
func (c *conn) end(how ending) bool {
	for was := c.ending.Load(); was < how; was = c.ending.Load() {
		if c.ending.CompareAndSwap(was, how) {
			c.Wake()
			return true
		}
	}
	return false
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

func (c *conn) touch(now time.Duration) {
	if second := uint32(now / time.Second); c.active.Load() != second {
		c.active.Store(second)
	}
}

// lastActive is up to a second earlier than what it stands for.
func (c *conn) lastActive() time.Duration { return time.Duration(c.active.Load()) * time.Second }

func (c *conn) hasInput() bool { return c.readable || c.tls != nil && c.tls.buffered }

// read returns what input there is, and sets eof if no more can come.
func (c *conn) read(b []byte) (n int) {
	var err error
	if c.tls != nil {
		n, err = c.tls.decrypt(b)
	} else {
		n, err = c.readSocket(b)
	}
	if err != nil && !errors.Is(err, syscall.EAGAIN) {
		c.eof, c.readable = true, false
	}
	c.loop.read.Add(uint64(n))
	return n
}

func (c *conn) readSocket(b []byte) (int, error) {
	if !c.readable {
		return 0, syscall.EAGAIN
	}
	n, err := recv(c.fd, b)
	c.noteRead(n, len(b), err)
	return n, err
}

// noteRead spares most requests a second read: after a short one, more input brings a new event.
func (c *conn) noteRead(got, asked int, err error) {
	c.readable = got == asked || errors.Is(err, io.EOF) || c.readToEnd && !errors.Is(err, syscall.EAGAIN)
}

// write sends what the socket will take, and keeps the rest.
func (c *conn) write(pieces ...[]byte) {
	var sent int
	var err error
	switch {
	case c.broken:
		return
	case !c.out.empty():
	case len(pieces) == 1:
		sent, err = send(c.fd, pieces[0])
	default:
		sent, err = c.loop.vector.write(c.fd, pieces)
	}
	if c.broken = failed(err); !c.broken {
		c.out.add(c, sent, pieces...)
	}
}

// flush sends what write has kept, and reports whether that is done.
func (c *conn) flush() bool {
	for !c.out.empty() {
		sent, err := send(c.fd, c.out.bytes())
		if c.broken = failed(err); c.broken {
			c.out.release(c)
		} else if sent == 0 {
			return false
		} else {
			c.touch(c.loop.r.clock())
			c.out.discard(c, sent)
		}
	}
	return true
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
	if c.watchesRoom == on {
		return
	}
	c.watchesRoom = on
	modify := c.loop.poller.ModRead
	if on {
		modify = c.loop.poller.ModReadWrite
	}
	if err := modify(&netpoll.PollAttachment{FD: c.fd}, edgeTriggered); err != nil {
		c.loop.r.opts.Log.Debug().Err(err).Stringer("peer", c.peer).Msg("connection dropped")
		c.dismiss()
	}
}

// setBulk gives a client that writes before it reads the whole of the system's send buffer, or takes that back.
func (c *conn) setBulk(on bool) {
	if c.bulk == on {
		return
	}
	if c.bulk = on; on {
		limitUnsent(c.fd, 0)
	} else {
		limitUnsent(c.fd, maxUnsent)
	}
}

// limitUnsent takes 0 for the system's limit. It does nothing to a Unix socket.
func limitUnsent(fd, bytes int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes)
}

func (c *conn) close() {
	r := c.loop.r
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
	r.conns.remove(c)
	c.loop.conns.Add(-1)
	closeSocket(c.fd)
	r.open.Done()
}

func orEOF(n int, err error) (int, error) {
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return max(n, 0), err
}
