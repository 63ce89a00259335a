package reactor

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/panjf2000/gnet/v2/pkg/socket"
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
	log     zerolog.Logger // sampled, for what may happen to every connection
	serial  int
	resume  time.Duration // when a pause ends
	failing atomic.Bool   // read for stats

	mu      sync.Mutex // held while accepting, so that Stop closes no listener in use
	streams []*Listener
}

// accept takes connections from each listener, and reports whether more may wait.
func (r *Reactor) accept(now time.Duration) (more bool) {
	a := &r.acceptor
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, l := range a.streams {
		for n := 1; n <= acceptBatch && now >= a.resume; n++ {
			fd, peer, err := socket.Accept(l.fd)
			if errors.Is(err, syscall.EAGAIN) {
				a.failing.Store(false)
				break
			}
			if more = more || n == acceptBatch; err == nil {
				r.admit(l, fd, socket.SockaddrToTCPOrUnixAddr(peer), now)
			} else if !errors.Is(err, syscall.ECONNABORTED) {
				r.pauseAccepting(err, now)
			}
		}
	}
	return more
}

func (r *Reactor) pauseAccepting(cause error, now time.Duration) {
	if !r.acceptor.failing.Swap(true) {
		r.counters.acceptPauses.Add(1)
		r.opts.Log.Warn().Err(cause).Msg("cannot accept; those connected are still served")
	}
	r.acceptor.resume = now + acceptPause
	r.counters.acceptPaused.Add(int64(acceptPause))
	time.AfterFunc(acceptPause, func() { r.loops[0].wake(nil) })
}

// admit gives a connection to the loop that has fewest.
func (r *Reactor) admit(l *Listener, fd int, peer net.Addr, now time.Duration) {
	if r.connections() >= r.opts.MaxConns {
		r.counters.rejected.Add(1)
		if l.endpoint.TLS == nil {
			// A new socket's buffer is empty, so it takes all of this.
			_, _ = send(fd, []byte(r.opts.Refusal))
		}
		_ = syscall.Close(fd)
		return
	}
	least := slices.MinFunc(r.loops, func(a, b *loop) int { return int(a.conns.Load() - b.conns.Load()) })
	r.acceptor.serial++
	c := &conn{loop: least, listener: l, peer: peer, fd: fd, session: r.handler.Open(l.endpoint.Tag, r.acceptor.serial, peer)}
	c.touch(now)
	if s, ok := c.session.(interface{ SetWaker(interface{ Wake() }) }); ok {
		s.SetWaker(c)
	}
	if l.endpoint.TLS != nil {
		c.tls = &tlsConn{c: c}
		c.after(handshakeTimeout, c.dismiss)
	}
	least.conns.Add(1)
	r.serving.Add(1)
	r.conns.slot(fd).Store(c)
	r.counters.accepted.Add(1)
	if err := least.watch(fd); err != nil {
		r.acceptor.log.Warn().Err(err).Msg("connection closed: the kernel will not watch it; see fs.epoll.max_user_watches")
		r.counters.rejected.Add(1)
		c.dismiss()
	}
}

func (r *Reactor) connections() (n int) {
	for _, l := range r.loops {
		n += int(l.conns.Load())
	}
	return n
}

// table holds the open connections by descriptor, up to 16 million. Its pages never move, so it needs no lock.
type table [pageSlots]atomic.Pointer[[pageSlots]atomic.Pointer[conn]]

const pageSlots = 1 << 12

func (t *table) slot(fd int) *atomic.Pointer[conn] {
	page := &t[fd/pageSlots]
	if page.Load() == nil {
		page.CompareAndSwap(nil, new([pageSlots]atomic.Pointer[conn]))
	}
	return &page.Load()[fd%pageSlots]
}

// all yields each connection. One may be closed by the time it is yielded.
func (t *table) all(yield func(*conn) bool) {
	for p := range t {
		for i, page := 0, t[p].Load(); page != nil && i < pageSlots; i++ {
			if c := page[i].Load(); c != nil && !yield(c) {
				return
			}
		}
	}
}
