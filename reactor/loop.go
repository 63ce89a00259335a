package reactor

import (
	"fmt"
	"os"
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
	crowd  crowd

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
	timed := l.meter.begin()
	// Taking all of the input leaves gnet nothing to buffer.
	input, _ := gc.Next(-1)
	l.read.Add(uint64(len(input)))
	c := connOf(gc)
	if c.gathered {
		l.crowd.withdraw(c)
	}
	if !l.gather(gc, c, input) {
		// Those who came first are served first.
		l.serveCrowd()
		if !c.dismissed() {
			c.deliver(gc.Fd(), l.serve(c, gc.Fd(), input, l.r.opts.TurnBatches))
			l.short = l.short[:0]
		}
		l.settle(gc, c, len(input) == readSize)
	}
	if timed {
		l.yieldInTime(l.meter.end())
	}
	if p := &l.r.prompter; p.wanted.Load() {
		p.prompt(l.r.started)
	}
	return gnet.None
}

// settle closes or detaches a connection that has had its turn, unless it only waits for input.
func (l *loop) settle(gc gnet.Conn, c *conn, moreInput bool) {
	sent := c.out.buffer == nil
	switch {
	case c.dismissed():
		l.close(gc)
	case sent && c.next.wantsInput():
	case sent && c.next == Close && !c.unread && !moreInput:
		// With input unread, closing would reset the connection and drop replies on their way.
		l.close(gc)
	default:
		if sent && c.next == Again {
			l.r.counters.yields.Add(1)
		}
		l.detach(gc, c)
	}
}

func (l *loop) close(gc gnet.Conn) {
	if err := gc.EventLoop().Close(gc); err != nil {
		l.r.opts.Log.Debug().Err(err).Msg("leaving an event loop")
	}
}

// detach moves a connection to a goroutine.
func (l *loop) detach(gc gnet.Conn, c *conn) {
	r := l.r
	fd, err := r.spares.dup(gc.Fd())
	if err != nil {
		r.opts.Log.Warn().Err(err).Msg("closing a connection that has fallen behind")
		l.close(gc)
		return
	}
	r.counters.detached.Add(1)
	r.prompter.want()
	c.setSocket(fd)
	gc.SetContext(nil)
	l.close(gc)
	r.spares.refill()
	go c.drive(os.NewFile(uintptr(fd), "connection"), fd)
}

// OnClose comes before gnet closes the descriptor, so what is owed can still be sent.
func (l *loop) OnClose(gc gnet.Conn, _ error) gnet.Action {
	l.conns.Add(-1)
	if c := connOf(gc); c != nil && c.gathered {
		l.serveCrowd()
	}
	if c := connOf(gc); c != nil {
		c.finish()
	}
	return gnet.None
}

// gnetLog passes gnet's messages to zerolog. What gnet calls information is detail
// here, and so is its warning of an event for a connection that was closed in the same round.
type gnetLog struct{ zerolog.Logger }

func (g gnetLog) Debugf(format string, args ...any) { g.Trace().Msgf(format, args...) }
func (g gnetLog) Infof(format string, args ...any)  { g.Trace().Msgf(format, args...) }
func (g gnetLog) Warnf(format string, args ...any)  { g.Debug().Msgf(format, args...) }
func (g gnetLog) Errorf(format string, args ...any) { g.Error().Msgf(format, args...) }
func (g gnetLog) Fatalf(format string, args ...any) { g.Fatal().Msgf(format, args...) }
