package reactor

import (
	"net"
	"sync/atomic"
	"time"
)

// counters are of events that are rare beside requests.
type counters struct {
	pausedUntil atomic.Int64

	accepted, rejected, idleClosed, shed, yields atomic.Int64
	acceptPauses, acceptPaused                   atomic.Int64
	handshakeErrors, tlsErrors, panics           atomic.Int64
}

// Stats is what a Reactor has and has done.
type Stats struct {
	Conns     int
	Buffered  int // bytes
	Accepting bool

	Accepted, Rejected int64
	IdleClosed         int64
	Shed               int64 // closed for the memory that they held
	Detached           int64 // always 0: a connection stays on its loop
	Yields             int64 // turns that ended with work left
	AcceptPauses       int64
	AcceptPaused       time.Duration
	HandshakeErrors    int64
	TLSErrors          int64
	Panics             int64
	Read, Written      uint64

	// Busy is the share of BusyWindow in which each loop worked.
	Busy       []float64
	BusyWindow time.Duration
}

// Stats reads the counters.
func (r *Reactor) Stats() Stats {
	c := &r.counters
	s := Stats{
		Conns: r.conns.count(), Buffered: int(r.buffered.Load()), Accepting: int64(r.clock()) > c.pausedUntil.Load(),
		Accepted: c.accepted.Load(), Rejected: c.rejected.Load(), IdleClosed: c.idleClosed.Load(),
		Shed: c.shed.Load(), Yields: c.yields.Load(),
		AcceptPauses: c.acceptPauses.Load(), AcceptPaused: time.Duration(c.acceptPaused.Load()),
		HandshakeErrors: c.handshakeErrors.Load(), TLSErrors: c.tlsErrors.Load(), Panics: c.panics.Load(),
	}
	for _, l := range r.lanes {
		s.Read += l.read.Load()
		s.Written += l.written.Load()
	}
	for _, l := range r.loops {
		share, window := l.meter.share(r.clock())
		s.Busy, s.BusyWindow = append(s.Busy, share), window
	}
	return s
}

// ResetStats zeroes the counters of events.
func (r *Reactor) ResetStats() {
	c := &r.counters
	for _, n := range []*atomic.Int64{
		&c.accepted, &c.rejected, &c.idleClosed, &c.shed, &c.yields,
		&c.acceptPauses, &c.acceptPaused, &c.handshakeErrors, &c.tlsErrors, &c.panics,
	} {
		n.Store(0)
	}
	for _, l := range r.lanes {
		l.read.Store(0)
		l.written.Store(0)
	}
}

// State is what a socket is doing.
type State uint8

// The states.
const (
	Waiting   State = iota // for a request
	Reading                // the rest of one
	Serving                // in a call of its session
	Writing                // a reply
	Listening              // for connections or datagrams
)

// Socket describes a listener or a connection.
type Socket struct {
	FD       int
	Listener net.Addr
	Peer     net.Addr // nil for a listener
	State    State
	Idle     time.Duration // to within a second
}

// Sockets lists the listeners, and then the connections.
func (r *Reactor) Sockets(visit func(Socket)) {
	for _, l := range r.listeners {
		visit(Socket{FD: l.fd, Listener: l.Addr(), State: Listening})
	}
	now := r.clock()
	for c := range r.conns.all {
		state := State(c.status.Load() & stateMask)
		visit(Socket{FD: c.fd, Listener: c.listener.addr, Peer: c.peer, State: state, Idle: max(now-c.lastActive(), 0)})
	}
}
