package reactor

import (
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/panjf2000/gnet/v2"
	"github.com/rs/zerolog"
)

// loop is one gnet event loop. Each is a gnet.Client of its own, since a Client
// takes sockets that were accepted elsewhere, and one for each loop lets the
// handler be the loop's state.
type loop struct {
	gnet.BuiltinEventEngine
	*lane
	client *gnet.Client
	conns  atomic.Int64
	meter  meter

	yielded time.Time
}

func startLoop(ln *lane) (*loop, error) {
	l := &loop{lane: ln}
	var err error
	l.client, err = gnet.NewClient(l,
		gnet.WithNumEventLoop(1),
		gnet.WithReadBufferCap(readSize),
		// Package net has set TCP_NODELAY already, and gnet would only set it again.
		gnet.WithTCPNoDelay(gnet.TCPDelay),
		gnet.WithLogger(gnetLog{ln.r.opts.Log}),
	)
	if err == nil {
		err = l.client.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start an event loop: %w", err)
	}
	return l, nil
}

func connOf(gc gnet.Conn) *conn {
	c, _ := gc.Context().(*conn)
	return c
}

func (l *loop) OnOpen(gc gnet.Conn) ([]byte, gnet.Action) {
	connOf(gc).setSocket(gc.Fd())
	return nil, gnet.None
}

func (l *loop) OnTraffic(gc gnet.Conn) gnet.Action {
	c := connOf(gc)
	if c.dismissed() {
		return gnet.Close
	}
	timed := l.meter.begin()
	// Taking all of the input leaves gnet nothing to buffer.
	input, _ := gc.Next(-1)
	l.serve(c, gc.Fd(), input, l.r.opts.TurnBatches)
	if timed {
		l.yieldInTime(l.meter.end())
	}

	if c.out.buffer == nil {
		if c.next.wantsInput() {
			return gnet.None
		}
		// With input unread, closing would reset the connection and drop replies on their way.
		if c.next == Close && !c.unread && len(input) < readSize {
			return gnet.Close
		}
		if c.next == Again {
			l.r.counters.yields.Add(1)
		}
	}
	return l.detach(gc, c)
}

// yieldInTime keeps a busy loop from being preempted, which the runtime does after
// 10 ms. That costs a signal, or if the loop is in a system call, some sixty
// wake-ups of the runtime's monitor thread.
func (l *loop) yieldInTime(now time.Time) {
	const every = 4 * time.Millisecond
	if now.Sub(l.yielded) >= every {
		l.yielded = now
		runtime.Gosched()
	}
}

// detach moves a connection to a goroutine.
func (l *loop) detach(gc gnet.Conn, c *conn) gnet.Action {
	r := l.r
	fd, err := r.spares.dup(gc.Fd())
	if err != nil {
		r.opts.Log.Warn().Err(err).Msg("closing a connection that has fallen behind")
		return gnet.Close
	}
	r.counters.detached.Add(1)
	c.setSocket(fd)
	gc.SetContext(nil)
	if err := gc.EventLoop().Close(gc); err != nil {
		r.opts.Log.Debug().Err(err).Msg("leaving an event loop")
	}
	r.spares.refill()
	go c.drive(os.NewFile(uintptr(fd), "connection"), fd)
	return gnet.None
}

func (l *loop) OnClose(gc gnet.Conn, _ error) gnet.Action {
	l.conns.Add(-1)
	if c := connOf(gc); c != nil {
		c.finish()
	}
	return gnet.None
}

// gnetLog passes gnet's messages to zerolog. What gnet calls information is detail here.
type gnetLog struct{ zerolog.Logger }

func (g gnetLog) Debugf(format string, args ...any) { g.Trace().Msgf(format, args...) }
func (g gnetLog) Infof(format string, args ...any)  { g.Trace().Msgf(format, args...) }
func (g gnetLog) Warnf(format string, args ...any)  { g.Warn().Msgf(format, args...) }
func (g gnetLog) Errorf(format string, args ...any) { g.Error().Msgf(format, args...) }
func (g gnetLog) Fatalf(format string, args ...any) { g.Fatal().Msgf(format, args...) }
