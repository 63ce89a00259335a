package reactor

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// handshakeTimeout is for a client to send its hello, and again for the rest.
	handshakeTimeout = 10 * time.Second
	// maxHandshakes bounds those under way, which take about 40 KiB each. Others wait for a slot.
	maxHandshakes = 256
)

// tlsConn is a connection's TLS state, and the net.Conn that crypto/tls runs over.
//
// crypto/tls cannot resume a handshake, so for that the socket is lent to a
// goroutine, to which the loop passes its events. Afterwards it takes a temporary
// error from Read as "not yet", and Write never blocks, so it runs on the loop.
type tlsConn struct {
	net.Conn // nil: crypto/tls calls only the methods below
	c        *conn
	state    *tls.Conn
	events   chan struct{}
	finished atomic.Bool // the handshake's goroutine has given the socket back

	// For the loop alone.
	lent     bool
	buffered bool // crypto/tls may hold input

	// For whoever has the socket.
	established bool
	gathering   bool // records go to loop.records, to be sent together
}

// advance moves the handshake on, and reports whether it is over.
func (t *tlsConn) advance() bool {
	c := t.c
	switch {
	case t.lent && t.finished.Load():
		t.lent, t.buffered, c.readable = false, true, true
	case t.lent:
		notify(t.events)
	case t.state != nil || c.dismissed():
	case t.hasHello():
		t.state, t.events, t.lent = tls.Server(t, c.listener.endpoint.TLS), make(chan struct{}, 1), true
		c.stopTimer()
		c.status.Store(uint32(Reading) | working)
		go t.handshake()
	default:
		c.readable = false
	}
	return t.state != nil && !t.lent
}

// hasHello reports whether the first record has all come, or never will. Until then a client takes no slot.
func (t *tlsConn) hasHello() bool {
	const header, handshakeRecord = 5, 22 // a header ends in the record's length
	b := t.c.loop.records[:fullPace.input]
	n, _, _ := unix.Recvfrom(t.c.fd, b, unix.MSG_PEEK)
	return t.c.readToEnd || n > 0 && b[0] != handshakeRecord || n >= min(header+int(b[3])<<8+int(b[4]), len(b))
}

func (t *tlsConn) handshake() {
	c, r := t.c, t.c.loop.r
	defer c.Wake()
	defer t.finished.Store(true)
	r.handshakes <- struct{}{}
	defer func() { <-r.handshakes }()
	defer time.AfterFunc(handshakeTimeout, c.dismiss).Stop()
	r.computing <- struct{}{}
	defer func() { <-r.computing }()
	err := t.state.HandshakeContext(context.Background())
	if t.established = err == nil; err != nil {
		r.opts.Log.Debug().Err(err).Stringer("peer", c.peer).Msg("TLS handshake failed")
		c.dismiss()
	}
	c.touch(r.clock())
}

// Read blocks during the handshake, and never after it.
func (t *tlsConn) Read(b []byte) (int, error) {
	c := t.c
	if t.established {
		return c.readSocket(b)
	}
	for !c.dismissed() {
		c.watchRoom(!c.flush())
		if n, err := recv(c.fd, b); !errors.Is(err, syscall.EAGAIN) || c.ending.Load() == draining {
			return orEOF(n, err)
		}
		if !t.await() {
			return 0, errors.New("the client is silent, and other handshakes need its slot")
		}
	}
	return 0, net.ErrClosed
}

// await waits for an event, and returns false if the slot is to go to another client instead.
func (t *tlsConn) await() bool {
	r := t.c.loop.r
	<-r.computing
	defer func() { r.computing <- struct{}{} }()
	select {
	case <-t.events:
		return true
	case <-time.After(r.stallTime):
		return len(r.handshakes) < cap(r.handshakes)
	}
}

// Write never blocks, and leaves a failure in conn.broken.
func (t *tlsConn) Write(b []byte) (int, error) {
	if c := t.c; t.gathering {
		c.loop.records = append(c.loop.records, b...)
	} else if c.out.empty() {
		c.write(b)
	} else {
		c.out.keep(c, 0, c.out.bytes(), b)
	}
	return len(b), nil
}

func (t *tlsConn) LocalAddr() net.Addr              { return t.c.listener.addr }
func (t *tlsConn) RemoteAddr() net.Addr             { return t.c.peer }
func (t *tlsConn) SetWriteDeadline(time.Time) error { return nil }

func (t *tlsConn) decrypt(b []byte) (n int, err error) {
	for n < len(b) && err == nil {
		var got int
		got, err = t.state.Read(b[n:])
		n += got
	}
	t.buffered = err == nil
	if _, ofSocket := errors.AsType[syscall.Errno](err); failed(err) && !ofSocket && !errors.Is(err, io.EOF) {
		t.c.loop.r.counters.tlsErrors.Add(1)
	}
	return n, err
}

// encrypt sends the records for plain in one write.
func (t *tlsConn) encrypt(plain []byte) {
	l := t.c.loop
	t.gathering, l.records = true, l.records[:0]
	_, err := t.state.Write(plain)
	if t.gathering = false; err != nil {
		t.c.dismiss()
	} else {
		_, _ = t.Write(l.records)
	}
}

// closeWrite sends the closing alert, if it has not been sent, or counts a handshake that never finished.
func (t *tlsConn) closeWrite() {
	if t.established {
		_ = t.state.CloseWrite()
	} else {
		t.c.loop.r.counters.handshakeErrors.Add(1)
	}
}
