package reactor

import (
	"cmp"
	"net"
	"sync/atomic"
	"time"
)

// counters are of events that are rare beside requests.
type counters struct {
	accepted, rejected, idleClosed, shed, yields    atomic.Int64
	acceptPauses, acceptPaused, udpRead, udpWritten atomic.Int64
	handshakeErrors, tlsErrors, panics              atomic.Int64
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
		Conns: r.connections(), Buffered: int(r.buffered.Load()), Accepting: !r.acceptor.failing.Load(),
		Accepted: c.accepted.Load(), Rejected: c.rejected.Load(), IdleClosed: c.idleClosed.Load(),
		Shed: c.shed.Load(), Yields: c.yields.Load(),
		AcceptPauses: c.acceptPauses.Load(), AcceptPaused: time.Duration(c.acceptPaused.Load()),
		HandshakeErrors: c.handshakeErrors.Load(), TLSErrors: c.tlsErrors.Load(), Panics: c.panics.Load(),
		Read: uint64(c.udpRead.Load()), Written: uint64(c.udpWritten.Load()),
	}
	for _, l := range r.loops {
		s.Read, s.Written = s.Read+l.read.Load(), s.Written+l.written.Load()
		since := cmp.Or(l.meter.since.Load(), &meterReading{})
		s.BusyWindow = r.clock() - since.at
		s.Busy = append(s.Busy, min(float64(time.Duration(l.meter.busy.Load())-since.busy)/float64(max(s.BusyWindow, 1)), 1))
	}
	return s
}

// ResetStats zeroes the counters of events.
func (r *Reactor) ResetStats() {
	c := &r.counters
	for _, n := range []*atomic.Int64{
		&c.accepted, &c.rejected, &c.idleClosed, &c.shed, &c.yields, &c.udpRead, &c.udpWritten,
		&c.acceptPauses, &c.acceptPaused, &c.handshakeErrors, &c.tlsErrors, &c.panics,
	} {
		n.Store(0)
	}
	for _, l := range r.loops {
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
		idle := max(now-time.Duration(c.active.Load()), 0)
		visit(Socket{FD: c.fd, Listener: c.listener.addr, Peer: c.peer, State: State(c.status.Load()), Idle: idle})
	}
}

// busyWindow is how long a loop's share is taken over: from once to twice this.
const busyWindow = 5 * time.Second

// meter tells how busy a loop is.
type meter struct {
	busy  atomic.Int64                 // the time that its rounds have taken
	since atomic.Pointer[meterReading] // when its share is taken from

	// For the watchdog alone.
	next meterReading
	last int64
}

type meterReading struct{ at, busy time.Duration }

// record moves the window on, and reports whether the loop has worked since the last call.
func (m *meter) record(now time.Duration) (worked bool) {
	busy := m.busy.Load()
	if now-m.next.at >= 2*busyWindow {
		m.next = meterReading{now - busyWindow, time.Duration(m.last)} // the watchdog has been dormant
	}
	if since := m.next; now-since.at >= busyWindow {
		m.since.Store(&since)
		m.next = meterReading{now, time.Duration(busy)}
	}
	worked, m.last = busy != m.last, busy
	return worked
}
