package reactor

import (
	"errors"
	"net"
	"syscall"
	"time"
)

const (
	// maxEnrolling is how many connections may wait for a busy loop to take them.
	maxEnrolling = 32
	// acceptPause is the wait after accepting has failed, as it does with no descriptor left.
	acceptPause = 50 * time.Millisecond
)

func (r *Reactor) accept(l *Listener) {
	failing := false
	for {
		socket, err := l.stream.Accept()
		switch {
		case err == nil:
			failing = false
			r.prompter.want()
			r.admit(l, socket)
			continue
		case errors.Is(err, net.ErrClosed):
			return
		case !failing:
			failing = true
			r.counters.acceptPauses.Add(1)
			r.opts.Log.Warn().Err(err).Msg("cannot accept; those connected are still served")
		}
		r.counters.pausedUntil.Store(int64(time.Since(r.started) + 2*acceptPause))
		select {
		case <-r.stopping:
			return
		case <-time.After(acceptPause):
		}
		r.counters.acceptPaused.Add(int64(acceptPause))
		r.spares.refill()
	}
}

func (r *Reactor) admit(l *Listener, socket net.Conn) {
	c := &conn{r: r, listener: l, peer: socket.RemoteAddr(), fd: noSocket}
	c.active.Store(r.second.Load())
	if !r.register(c) {
		r.counters.rejected.Add(1)
		if l.endpoint.TLS == nil {
			// A new socket's buffer is empty, so this does not wait.
			_, _ = socket.Write([]byte(r.opts.Refusal))
		}
		_ = socket.Close()
		return
	}
	id := r.counters.serial.Add(1)
	r.counters.accepted.Add(1)
	c.session = r.handler.Open(l.endpoint.Tag, int(id), c.peer)

	if !c.enrollable() {
		c.setSocket(descriptor(socket.(syscall.Conn))) //nolint:forcetypeassert // Sockets of package net all are.
		go c.driveApart(socket)
		return
	}
	r.enrolling <- struct{}{}
	go func() {
		defer func() { <-r.enrolling }()
		if err := r.enrol(c, socket); err != nil {
			r.opts.Log.Debug().Err(err).Msg("connection dropped")
			r.counters.rejected.Add(1)
			c.finish()
		}
	}()
}

// enrol gives a connection to the loop that has fewest. It closes socket either way.
func (r *Reactor) enrol(c *conn, socket net.Conn) error {
	least := r.loops[0]
	for _, l := range r.loops[1:] {
		if l.conns.Load() < least.conns.Load() {
			least = l
		}
	}
	least.conns.Add(1)
	_, err := least.client.EnrollContext(socket, c)
	if err != nil {
		least.conns.Add(-1)
	}
	return err
}
