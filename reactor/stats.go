package reactor

import (
	"net"
	"sync/atomic"
	"time"
)

// counters are of events that are rare beside requests.
type counters struct {
	serial, pausedUntil atomic.Int64

	accepted, rejected, idleClosed, shed, yields, detached atomic.Int64
	acceptPauses, acceptPaused                             atomic.Int64
	handshakeErrors, tlsErrors, panics                     atomic.Int64
}

// Stats is what a Reactor has and has done.
type Stats struct {
	Conns     int
	Buffered  int // bytes
	Accepting bool

	Accepted, Rejected int64
	IdleClosed         int64
	Shed               int64 // closed for the memory that they held
	Detached           int64 // moves from a loop to a goroutine
	Yields             int64 // those of them that were for a turn's length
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
		Buffered: int(r.buffered.Load()), Accepting: int64(time.Since(r.started)) > c.pausedUntil.Load(),
		Accepted: c.accepted.Load(), Rejected: c.rejected.Load(), IdleClosed: c.idleClosed.Load(),
		Shed: c.shed.Load(), Detached: c.detached.Load(), Yields: c.yields.Load(),
		AcceptPauses: c.acceptPauses.Load(), AcceptPaused: time.Duration(c.acceptPaused.Load()),
		HandshakeErrors: c.handshakeErrors.Load(), TLSErrors: c.tlsErrors.Load(), Panics: c.panics.Load(),
	}
	for _, l := range r.lanes {
		s.Read += l.read.Load()
		s.Written += l.written.Load()
	}
	for _, l := range r.loops {
		share, window := l.meter.share()
		s.Busy, s.BusyWindow = append(s.Busy, share), window
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s.Conns = len(r.conns)
	return s
}

// ResetStats zeroes the counters of events.
func (r *Reactor) ResetStats() {
	c := &r.counters
	for _, n := range []*atomic.Int64{
		&c.accepted, &c.rejected, &c.idleClosed, &c.shed, &c.yields, &c.detached,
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
	serving := map[*conn]bool{}
	for _, l := range r.lanes {
		serving[l.serving.Load()] = true
	}
	now := time.Since(r.started)
	for _, c := range r.snapshot() {
		c.mu.Lock()
		s := Socket{FD: int(c.fd), Listener: c.listener.Addr(), Peer: c.peer, State: State(c.state.Load())}
		c.mu.Unlock()
		if serving[c] {
			s.State = Serving
		} else {
			s.Idle = now - time.Duration(c.active.Load())*time.Second
		}
		if s.FD != noSocket {
			visit(s)
		}
	}
}
