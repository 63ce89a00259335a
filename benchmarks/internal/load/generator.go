package load

import (
	"context"
	"errors"
	"fmt"
	"time"

	"slabd/benchmarks/internal/wire"
)

// dialGroup connections are opened and served at a time, which keeps the
// server's listen queue from overflowing.
const dialGroup = 256

// Spec describes the connections of a Generator and what they send.
type Spec struct {
	Port      int
	Conns     int
	Source    Source
	Protocol  wire.Protocol // nil is text
	Reconnect bool          // a new connection for every request
	Spin      bool          // never sleep, so as to refill the server's queue at once
	Rate      int           // requests a second that Run sends, as Pace does; 0 is a closed loop
}

// Generator is a set of open connections, used from one goroutine.
type Generator struct {
	spec   Spec
	poller *poller
	conns  []conn
	epoch  time.Time

	greeting Result
	result   *Result       // of the run in progress
	inFlight int           // requests
	lastRead time.Duration // since epoch
	refill   bool          // answer each reply with a new request

	// Shared by all connections, which keep only what is left over.
	readBuf, writeBuf []byte
}

// Dial opens the connections and has one request answered on each.
func Dial(spec Spec) (*Generator, error) {
	if spec.Protocol == nil {
		spec.Protocol = wire.Text{}
	}
	p, err := newPoller(spec.Port)
	if err != nil {
		return nil, err
	}
	g := &Generator{
		spec: spec, poller: p, epoch: time.Now(),
		conns: make([]conn, 0, spec.Conns), readBuf: make([]byte, readSize),
	}
	g.result = &g.greeting
	for len(g.conns) < spec.Conns {
		if err := g.open(min(dialGroup, spec.Conns-len(g.conns))); err != nil {
			g.Close()
			return nil, fmt.Errorf("with %d connections open: %w", len(g.conns), err)
		}
	}
	return g, nil
}

func (g *Generator) open(n int) error {
	for range n {
		index := len(g.conns)
		fd, err := g.poller.connect(index)
		if err != nil {
			return err
		}
		g.conns = append(g.conns, conn{fd: fd, index: index})
		if err := g.send(&g.conns[index], g.now()); err != nil {
			return err
		}
	}
	return g.drain(context.Background())
}

// Greeting returns the replies to the requests that Dial sent.
func (g *Generator) Greeting() *Result { return &g.greeting }

// Close closes every connection.
func (g *Generator) Close() {
	for i := range g.conns {
		closeSocket(g.conns[i].fd)
	}
	g.poller.close()
}

// Exhaust sends all that a finite source has.
func Exhaust(spec Spec) (*Result, error) {
	g, err := Dial(spec)
	if err != nil {
		return nil, err
	}
	defer g.Close()
	result, err := g.Run(context.Background())
	result.Merge(g.Greeting())
	return result, err
}

// Run keeps one request in flight on each connection until ctx ends, and then
// waits for the last replies, so that the server is idle before and after.
func (g *Generator) Run(ctx context.Context) (*Result, error) {
	if g.spec.Rate > 0 {
		return g.Pace(ctx, g.spec.Rate)
	}
	start := g.begin()
	for i := range g.conns {
		if err := g.send(&g.conns[i], g.now()); err != nil {
			return g.result, err
		}
	}
	g.refill = true
	err := g.drain(ctx)
	g.refill = false
	g.result.Elapsed = g.now() - start
	return g.result, err
}

// Pace sends rate requests a second until ctx ends, whether or not earlier ones
// have been answered. Latency counts from when a request was due, so a stall
// is charged to every request that it delays.
func (g *Generator) Pace(ctx context.Context, rate int) (*Result, error) {
	start := g.begin()
	for sent := 0; ctx.Err() == nil; {
		due := start + time.Duration(sent)*time.Second/time.Duration(rate)
		if g.now() >= due {
			if err := g.send(&g.conns[sent%len(g.conns)], due); err != nil {
				return g.result, err
			}
			sent++
		}
		if err := g.step(0); err != nil {
			return g.result, err
		}
	}
	err := g.drain(ctx)
	g.result.Elapsed = g.now() - start
	return g.result, err
}

func (g *Generator) begin() time.Duration {
	g.result, g.lastRead = new(Result), g.now()
	return g.lastRead
}

func (g *Generator) now() time.Duration { return time.Since(g.epoch) }

// drain runs until no request is in flight. Refilling stops when ctx ends.
func (g *Generator) drain(ctx context.Context) error {
	timeout := time.Second
	if g.spec.Spin {
		timeout = 0
	}
	for g.inFlight > 0 {
		g.refill = g.refill && ctx.Err() == nil
		if err := g.step(timeout); err != nil {
			return err
		}
	}
	return nil
}

// step serves the connections that are ready.
func (g *Generator) step(timeout time.Duration) error {
	ready, err := g.poller.wait(timeout)
	if err != nil {
		return err
	}
	if ready == 0 && g.inFlight > 0 && g.now()-g.lastRead > patience {
		return errors.New("the server stopped answering")
	}
	for i := range ready {
		if err := g.serve(&g.conns[g.poller.ready(i)]); err != nil {
			return err
		}
	}
	return nil
}
