package proto

import (
	"net"

	"slabd/proto/internal/session"
)

// Protocol is what a session speaks.
type Protocol uint8

// The protocols.
const (
	Auto   Protocol = iota // decided by the first byte
	Text                   // with the meta commands
	Binary                 // deprecated by memcached, and still much used
)

// Next is what a session waits for after Serve.
type Next uint8

// What a session can wait for.
const (
	Command    Next = iota // more input
	Body                   // more input, in the middle of a value
	Again                  // nothing: the reply was full, so call again once it is sent
	Background             // nothing, but the work is long, so call again after others have had a turn
	Poll                   // events, so call again shortly
	Close                  // the connection is to be closed once the reply is sent
	Wait                   // work done elsewhere, so call again, with the unused input, once the waker is woken
)

// Transport carries a session's bytes during one call of Serve.
type Transport interface {
	// Send takes the reply, in pieces that it must not keep.
	Send(reply [][]byte)
	// Receive fills the spans, in order, with input that follows what Serve was
	// given, as far as that needs no waiting. It may always return 0.
	Receive(spans [][]byte) int
}

// Session is one connection's state. It is for one goroutine at a time.
type Session struct{ state session.Session }

// NewSession starts a session. Its id and peer are for logs and watchers.
func (s *Service) NewSession(protocol Protocol, id int, peer net.Addr) *Session {
	opened := &Session{s.shared.NewSession(session.Protocol(protocol), id, peer)}
	opened.state.Open()
	return opened
}

// SetWaker lets Serve return Wait, which it otherwise never does. Wake may be
// called from any goroutine, before Serve has returned, needlessly, or after Close.
// A session that has a waker must be closed before the engine is.
func (s *Session) SetWaker(waker interface{ Wake() }) { s.state.Waker = waker }

// Serve runs the requests in in, sends their replies in one piece, and returns
// how much of in it used; the next call starts with the rest. What it leaves is
// at most about 4 KiB, unless it returns Again, Background or Wait. It stops when the
// reply reaches room bytes, which it passes by at most 9 KiB, but for stats,
// or when it has done about 0.3 ms of work.
func (s *Session) Serve(l *Lane, in []byte, room int, t Transport) (used int, next Next) {
	used, waiting := s.state.Serve(l.state, in, room, t)
	return used, Next(waiting)
}

// Holding reports whether the session keeps some of the cache's memory, for a
// value that it is receiving or sending.
func (s *Session) Holding() bool { return s.state.Holding() }

// Close frees what the session holds.
func (s *Session) Close() { s.state.Close() }
