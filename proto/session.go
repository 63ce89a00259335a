package proto

import "net"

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
	Background             // nothing, but the work is long, so call again off the event loop
	Poll                   // events, so call again shortly
	Close                  // the connection is to be closed once the reply is sent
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
type Session struct {
	service  *Service
	task     task
	peer     net.Addr
	list     keyList
	id       int32
	protocol Protocol
	admitted bool // logged in, or need not
}

// task is work that outlasts a call of Serve.
type task interface {
	// resume does some of it, and returns the input that it used. It ends by
	// calling Lane.endTask, or pauses by calling Lane.stop.
	resume(l *Lane, in []byte) int
	// close frees what the task holds.
	close()
}

// NewSession starts a session. Its id and peer are for logs and watchers.
func (s *Service) NewSession(protocol Protocol, id int, peer net.Addr) *Session {
	session := s.newSession(protocol, id, peer)
	s.connEvent(&session, "conn_new", "")
	return &session
}

func (s *Service) newSession(protocol Protocol, id int, peer net.Addr) Session {
	open := s.opts.TextLogin == nil && s.opts.SASLLogin == nil
	return Session{service: s, peer: peer, id: int32(id), protocol: protocol, admitted: open}
}

// Serve runs the requests in in, sends their replies in one piece, and returns
// how much of in it used; the next call starts with the rest. What it leaves is
// at most about 4 KiB, unless it returns Again or Background. It stops when the
// reply reaches room bytes, which it passes by at most 9 KiB, but for stats.
func (s *Session) Serve(l *Lane, in []byte, room int, t Transport) (used int, next Next) {
	l.begin(s, room, t)
	l.offered = len(in)
	for !l.stopped {
		switch {
		case s.task != nil:
			used += s.task.resume(l, in[used:])
		case used == len(in):
			l.stop(Command)
		case l.full():
			l.stop(Again)
		default:
			used += l.serveBatch(in[used:])
		}
	}
	l.finish()
	return used, l.next
}

// Holding reports whether the session keeps some of the cache's memory, for a
// value that it is receiving or sending.
func (s *Session) Holding() bool {
	switch s.task.(type) {
	case *upload, *download:
		return true
	}
	return false
}

// Close frees what the session holds.
func (s *Session) Close() {
	s.endTask()
	s.service.connEvent(s, "conn_close", " reason=normal")
}

func (s *Session) endTask() {
	if t := s.task; t != nil {
		s.task = nil
		t.close()
	}
}
