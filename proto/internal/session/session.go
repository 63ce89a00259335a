package session

import (
	"net"

	"slabd/engine"
)

// Protocol is proto.Protocol.
type Protocol uint8

// The protocols.
const (
	Auto Protocol = iota
	Text
	Binary
)

// Next is proto.Next, which describes the values.
type Next uint8

// What a session can wait for.
const (
	Command Next = iota
	Body
	Again
	Background
	Poll
	Close
	Wait
)

// Transport is proto.Transport.
type Transport interface {
	Send(reply [][]byte)
	Receive(spans [][]byte) int
}

// Waker has a session that returned Wait served again.
type Waker = interface{ Wake() }

// Session is one connection's state. It is for one goroutine at a time.
type Session struct {
	service *Service
	Task    Task
	// Waker is nil where nothing can wait, as for a datagram.
	Waker    Waker
	peer     net.Addr
	List     KeyList
	id       int32
	protocol Protocol
	Admitted bool // logged in, or need not
	// Datagram lets a session with no Waker return Wait for flash. It is then to be given one, and served again.
	Datagram bool
	fetched  engine.Reads
}

// Task is work that outlasts a call of Serve.
type Task interface {
	// Resume does some of it, and returns the input that it used. It ends by
	// calling Lane.EndTask, or pauses by calling Lane.Stop.
	Resume(l *Lane, in []byte) int
	// Close frees what the task holds.
	Close()
}

// NewSession starts a session. Its id and peer are for logs and watchers.
func (s *Service) NewSession(protocol Protocol, id int, peer net.Addr) Session {
	open := s.Opts.TextLogin == nil && s.Opts.SASLLogin == nil
	return Session{service: s, peer: peer, id: int32(id), protocol: protocol, Admitted: open}
}

// Serve is proto.Session.Serve.
func (s *Session) Serve(l *Lane, in []byte, room int, t Transport) (used int, next Next) {
	l.begin(s, room, t)
	l.offered = len(in)
	for !l.stopped {
		switch {
		case s.Task != nil:
			used += s.Task.Resume(l, in[used:])
		case used == len(in):
			l.Stop(Command)
		case l.Full():
			l.Stop(Again)
		case l.turnOver():
			l.Stop(Background)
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
	switch s.Task.(type) {
	case *upload, *download:
		return true
	}
	return s.fetched.Holding()
}

// Open tells watchers of a new connection.
func (s *Session) Open() { s.service.connEvent(s, "conn_new", "") }

// Close frees what the session holds.
func (s *Session) Close() {
	s.Release()
	s.service.connEvent(s, "conn_close", " reason=normal")
}

// Release frees what the session holds, and leaves it open.
func (s *Session) Release() {
	s.EndTask()
	s.fetched.Close()
}

// EndTask ends the session's task, if it has one.
func (s *Session) EndTask() {
	if t := s.Task; t != nil {
		s.Task = nil
		t.Close()
	}
}
