package load

import (
	"context"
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
	Rate      int           // evenly spaced requests a second; 0 is as fast as they are answered
}

// Generator is a set of open connections, used from one goroutine.
type Generator struct {
	spec   Spec
	poller *poller
	conns  []conn
	epoch  time.Time

	result   *Result       // of the run in progress
	inFlight int           // requests
	lastRead time.Duration // since epoch
	silence  time.Duration // waited in vain since then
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
	g.begin()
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

// Close closes every connection.
func (g *Generator) Close() {
	for i := range g.conns {
		closeSocket(g.conns[i].fd)
	}
	g.poller.close()
}

// Run sends requests until ctx ends, and then waits for the last replies, so
// that the server is idle before and after.
func (g *Generator) Run(ctx context.Context) (*Result, error) {
	start, send := g.begin(), g.saturate
	if g.spec.Rate > 0 {
		send = g.pace
	}
	err := send(ctx)
	if err == nil {
		err = g.drain(ctx)
	}
	g.refill, g.result.Elapsed = false, g.now()-start
	return g.result, err
}

// saturate puts a request in flight on each connection, and has each reply
// answered with another.
func (g *Generator) saturate(context.Context) error {
	g.refill = true
	for i := range g.conns {
		if err := g.send(&g.conns[i], g.now()); err != nil {
			return err
		}
	}
	return nil
}

// pace sends whether or not earlier requests have been answered. Latency counts
// from when a request was due, so a stall is charged to all that it delays.
func (g *Generator) pace(ctx context.Context) error {
	for sent, due := 0, g.now(); ctx.Err() == nil; {
		if g.now()-due > MaxLag {
			due = g.now()
		}
		if g.now() >= due {
			if err := g.send(&g.conns[sent%len(g.conns)], due); err != nil {
				return err
			}
			sent, due = sent+1, due+time.Second/time.Duration(g.spec.Rate)
		}
		if err := g.step(max(due-g.now(), 0)); err != nil {
			return err
		}
	}
	return nil
}

func (g *Generator) begin() time.Duration {
	g.result, g.lastRead = new(Result), g.now()
	return g.lastRead
}

func (g *Generator) now() time.Duration { return time.Since(g.epoch) }

// drain runs until no request is in flight. Refilling stops when ctx ends.
func (g *Generator) drain(ctx context.Context) error {
	for g.inFlight > 0 {
		g.refill = g.refill && ctx.Err() == nil
		if err := g.step(time.Second); err != nil {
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
	if g.silence += timeout; ready > 0 || g.inFlight == 0 {
		g.silence = 0
	}
	if g.silence > patience {
		return fmt.Errorf("%d requests were never answered", g.inFlight)
	}
	for i := range ready {
		if err := g.serve(&g.conns[g.poller.ready(i)]); err != nil {
			return err
		}
	}
	return nil
}
