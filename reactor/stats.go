package reactor

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// counters are of events that are rare beside requests.
type counters struct {
	pausedUntil atomic.Int64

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
		Conns: r.connections(), Buffered: int(r.buffered.Load()), Accepting: int64(r.clock()) > c.pausedUntil.Load(),
		Accepted: c.accepted.Load(), Rejected: c.rejected.Load(), IdleClosed: c.idleClosed.Load(),
		Shed: c.shed.Load(), Yields: c.yields.Load(),
		AcceptPauses: c.acceptPauses.Load(), AcceptPaused: time.Duration(c.acceptPaused.Load()),
		HandshakeErrors: c.handshakeErrors.Load(), TLSErrors: c.tlsErrors.Load(), Panics: c.panics.Load(),
		Read: uint64(c.udpRead.Load()), Written: uint64(c.udpWritten.Load()),
	}
	for _, l := range r.loops {
		s.Read, s.Written = s.Read+l.read.Load(), s.Written+l.written.Load()
		share, window := l.meter.share(r.clock())
		s.Busy, s.BusyWindow = append(s.Busy, share), window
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
		state := State(c.status.Load() & stateMask)
		visit(Socket{FD: c.fd, Listener: c.listener.addr, Peer: c.peer, State: state, Idle: max(now-c.lastActive(), 0)})
	}
}

// busyWindow is about how long a loop's share is taken over.
const busyWindow = 10 * time.Second

// meter tells how busy a loop is.
type meter struct {
	busy atomic.Int64 // the time that its rounds have taken

	mu      sync.Mutex
	history []reading
}

type reading struct{ at, busy time.Duration }

// record notes the total so far, forgets what is older than the window, and
// reports whether the loop has worked since the last time.
func (m *meter) record(now time.Duration) (worked bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	busy := time.Duration(m.busy.Load())
	worked = len(m.history) == 0 || m.history[len(m.history)-1].busy != busy
	for m.history = append(m.history, reading{now, busy}); len(m.history) > 1 && m.history[1].at <= now-busyWindow; {
		m.history = m.history[1:]
	}
	// A gap between readings is a time of no work, so any part of it can be left out.
	m.history[0].at = max(m.history[0].at, now-busyWindow)
	return worked
}

// share is the part of the recent past in which the loop worked, and how long that past is.
func (m *meter) share(now time.Duration) (float64, time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.history) == 0 || now <= m.history[0].at {
		return 0, 0
	}
	oldest := m.history[0]
	window := now - oldest.at
	return min(float64(time.Duration(m.busy.Load())-oldest.busy)/float64(window), 1), window
}
