package reactor

import (
	"errors"
	"net"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"
)

const (
	// acceptBatch is the most connections that a listener admits in a round: about a third of a millisecond's work.
	acceptBatch = 64
	// acceptPause is the wait after accepting has failed, as it does with no descriptor left.
	acceptPause = 50 * time.Millisecond
)

// acceptor hands new connections to the loops. It runs in the rounds of the
// first, since waking a thread of its own costs more than accepting does.
type acceptor struct {
	r       *Reactor
	log     zerolog.Logger // sampled, for what may happen to every connection
	serial  int
	failing bool
	resume  time.Duration // when a pause ends

	mu      sync.Mutex // held while accepting, so that Stop closes no listener in use
	stopped bool
}

func (a *acceptor) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stopped = true
}

// run accepts from a listener that has had an event, and reports whether to be called again at once.
func (a *acceptor) run(l *Listener, now time.Duration) (more bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.stopped || now < a.resume {
		return false
	}
	for range acceptBatch {
		switch fd, peer, err := accept(l.fd); {
		case err == nil:
			a.failing = false
			a.admit(l, fd, peerAddr(peer), now)
		case errors.Is(err, syscall.EAGAIN):
			l.pending = false
			return false
		case !errors.Is(err, syscall.ECONNABORTED) && !errors.Is(err, syscall.EINTR):
			a.pause(err, now)
			return false
		}
	}
	return true
}

func (a *acceptor) pause(cause error, now time.Duration) {
	r := a.r
	if !a.failing {
		a.failing = true
		r.counters.acceptPauses.Add(1)
		r.opts.Log.Warn().Err(cause).Msg("cannot accept; those connected are still served")
	}
	a.resume = now + acceptPause
	r.counters.pausedUntil.Store(int64(a.resume + acceptPause))
	r.counters.acceptPaused.Add(int64(acceptPause))
	time.AfterFunc(acceptPause, func() { r.loops[0].wake(nil) })
}

// admit gives a connection to the loop that has fewest.
func (a *acceptor) admit(l *Listener, fd int, peer net.Addr, now time.Duration) {
	r := a.r
	if r.conns.count() >= r.opts.MaxConns {
		r.counters.rejected.Add(1)
		if l.endpoint.TLS == nil {
			// A new socket's buffer is empty, so it takes all of this.
			_, _ = send(fd, []byte(r.opts.Refusal))
		}
		closeSocket(fd)
		return
	}
	least := r.loops[0]
	for _, other := range r.loops[1:] {
		if other.conns.Load() < least.conns.Load() {
			least = other
		}
	}
	a.serial++
	c := &conn{loop: least, listener: l, peer: peer, fd: fd, session: r.handler.Open(l.endpoint.Tag, a.serial, peer)}
	c.touch(now)
	if s, ok := c.session.(interface{ SetWaker(interface{ Wake() }) }); ok {
		s.SetWaker(c)
	}
	if l.endpoint.TLS != nil {
		c.tls = newTLSConn(c)
	}
	least.conns.Add(1)
	r.open.Add(1)
	r.conns.add(c)
	r.counters.accepted.Add(1)
	if err := least.watch(fd); err != nil {
		a.log.Warn().Err(err).Msg("connection refused: the kernel will not watch it; see fs.epoll.max_user_watches")
		c.dismiss()
		r.counters.rejected.Add(1)
	}
}

func peerAddr(address syscall.Sockaddr) net.Addr {
	switch a := address.(type) {
	case *syscall.SockaddrInet4:
		return &net.TCPAddr{IP: a.Addr[:], Port: a.Port}
	case *syscall.SockaddrInet6:
		peer := &net.TCPAddr{IP: a.Addr[:], Port: a.Port}
		if a.ZoneId != 0 {
			peer.Zone = strconv.Itoa(int(a.ZoneId))
		}
		return peer
	case *syscall.SockaddrUnix:
		return &net.UnixAddr{Net: "unix", Name: a.Name}
	}
	return &net.UnixAddr{Net: "unix"}
}
