package reactor

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"slabd/internal/yield"
)

const (
	handshakeTimeout = 10 * time.Second
	pollInterval     = 20 * time.Millisecond
	// After its last reply, a connection discards input until that pauses for lingerQuiet, or for lingerMost.
	lingerQuiet, lingerMost = 500 * time.Millisecond, 5 * time.Second
	// goroutineCost is about what a detached connection takes beside its spills.
	goroutineCost = 8 << 10
	// waitingSize is the buffer that a detached connection waits for input with.
	waitingSize = 1 << 10
)

// stream is a detached connection's socket.
type stream interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
}

var readBuffers = sync.Pool{New: func() any { return new([readSize]byte) }}

// drive serves a connection that has left its loop, until it can go back.
func (c *conn) drive(file *os.File, fd int) {
	defer file.Close() //nolint:errcheck // Nothing is buffered.
	c.charge(goroutineCost)
	d := driver{conn: c, stream: file, fd: fd}
	for d.catchUp() {
		if c.rejoin(file) {
			return
		}
		if !d.readAndServe(0) {
			break
		}
	}
	c.charge(-goroutineCost)
	c.finish()
}

// rejoin enrols the connection in a loop. If that fails for want of descriptors, file still serves.
func (c *conn) rejoin(file *os.File) bool {
	r := c.r
	r.enrolling <- struct{}{}
	defer func() { <-r.enrolling }()
	socket, err := net.FileConn(file)
	if err != nil {
		return false
	}
	// A socket that has been reset has no peer, and gnet would not survive that.
	if socket.RemoteAddr() == nil {
		_ = socket.Close()
		return false
	}
	c.charge(-goroutineCost)
	if r.enrol(c, socket) != nil {
		c.charge(goroutineCost)
		return false
	}
	return true
}

// driveApart serves, from start to end, a connection that no loop can take.
func (c *conn) driveApart(socket net.Conn) {
	d := driver{conn: c, stream: socket, fd: noSocket}
	defer func() {
		c.finish()
		_ = d.stream.Close()
	}()
	if config := c.listener.endpoint.TLS; config != nil {
		secure := tls.Server(socket, config)
		// It fails only if the socket is closed, and then so does the handshake.
		_ = socket.SetDeadline(time.Now().Add(handshakeTimeout))
		if err := secure.HandshakeContext(context.Background()); err != nil {
			c.r.counters.handshakeErrors.Add(1)
			c.r.opts.Log.Debug().Err(err).Stringer("peer", c.peer).Msg("TLS handshake failed")
			return
		}
		_ = socket.SetDeadline(time.Time{})
		d.stream = secure
	}
	for d.readAndServe(0) && d.catchUp() { //nolint:revive // The work is in the condition.
	}
}

// driver blocks on one connection.
type driver struct {
	*conn
	stream  stream
	fd      int // for writes that skip the copy; noSocket if they must go through stream
	waiting []byte
}

// catchUp sends and serves until the session needs input, and returns false if the connection is over instead.
func (d *driver) catchUp() bool {
	for !d.dismissed() {
		if reply := d.out.bytes(); reply != nil {
			if _, err := d.stream.Write(reply); err != nil {
				d.broken = true
			}
			d.out.release(d.conn)
			d.noteProgress(0)
			continue
		}
		switch d.next {
		case Command, Body:
			return true
		case Close:
			d.linger()
			return false
		case Poll:
			if d.broken || !d.readAndServe(pollInterval) {
				return false
			}
		case Again:
			runtime.Gosched()
			d.serve(nil)
		case Background:
			yield.Now()
			d.serve(nil)
		}
	}
	return false
}

func (d *driver) serve(input []byte) {
	d.r.prompter.want()
	l := <-d.r.side
	l.read.Add(uint64(len(input)))
	d.deliver(d.fd, l.serve(d.conn, d.fd, input, 1))
	l.short = l.short[:0]
	d.r.side <- l
}

// readAndServe waits for input, for at most timeout unless that is 0. It returns false at the end of input.
func (d *driver) readAndServe(timeout time.Duration) bool {
	input, err := d.read(timeout)
	if len(input) == 0 && !errors.Is(err, os.ErrDeadlineExceeded) {
		if _, secure := d.stream.(*tls.Conn); secure && !isHangUp(err) {
			d.r.counters.tlsErrors.Add(1)
		}
		return false
	}
	if len(input) == waitingSize {
		// A deadline in the past gets the rest of a TLS record, and never waits.
		large := readBuffers.Get().(*[readSize]byte) //nolint:forcetypeassert // The pool holds nothing else.
		defer readBuffers.Put(large)
		copy(large[:], input)
		n, _ := d.readWithin(large[waitingSize:], -time.Second)
		input = large[:waitingSize+n]
	}
	d.serve(input)
	return true
}

func isHangUp(err error) bool {
	var socketError *os.SyscallError
	return errors.Is(err, io.EOF) || errors.As(err, &socketError)
}

func (d *driver) read(timeout time.Duration) ([]byte, error) {
	if d.waiting == nil {
		d.waiting = make([]byte, waitingSize)
	}
	n, err := d.readWithin(d.waiting, timeout)
	return d.waiting[:n], err
}

func (d *driver) readWithin(b []byte, timeout time.Duration) (int, error) {
	if timeout != 0 {
		// These fail only if the socket is closed, and then so does the read.
		_ = d.stream.SetReadDeadline(time.Now().Add(timeout))
		defer d.stream.SetReadDeadline(time.Time{}) //nolint:errcheck // See above.
	}
	return d.stream.Read(b)
}

// linger ends the output and takes what the client still sends, since closing
// on unread input resets the connection and drops replies on their way.
func (d *driver) linger() {
	if half, ok := d.stream.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	} else {
		_ = unix.Shutdown(d.fd, unix.SHUT_WR)
	}
	for end := time.Now().Add(lingerMost); time.Now().Before(end); {
		if _, err := d.read(lingerQuiet); err != nil {
			return
		}
	}
}
