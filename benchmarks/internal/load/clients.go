package load

import (
	"context"
	"crypto/tls"
	"errors"
	"sync"
	"time"

	"slabd/benchmarks/internal/wire"
)

// Clients does a Generator's job with blocking connections. It costs more, and
// is for loads that a Generator cannot send.
type Clients struct {
	clients []*Client

	mu     sync.Mutex // guards source
	source Source
}

// ConnectAll opens the connections of spec, with TLS unless config is nil.
func ConnectAll(spec Spec, config *tls.Config) (*Clients, error) {
	all := &Clients{source: spec.Source}
	for range spec.Conns {
		c, err := Connect(spec.Port, config)
		if err != nil {
			all.Close()
			return nil, err
		}
		all.clients = append(all.clients, c)
	}
	return all, nil
}

// Close closes every connection.
func (all *Clients) Close() {
	for _, c := range all.clients {
		c.Close()
	}
}

// Run keeps one request in flight on each connection, from a goroutine of its
// own, until ctx ends or the source gives no operation.
func (all *Clients) Run(ctx context.Context) (*Result, error) {
	start := time.Now()
	errs := make([]error, len(all.clients))
	var wg sync.WaitGroup
	for i, c := range all.clients {
		c.Result = Result{}
		wg.Go(func() { errs[i] = all.drive(ctx, c) })
	}
	wg.Wait()
	result := &Result{Elapsed: time.Since(start)}
	for _, c := range all.clients {
		result.Merge(&c.Result)
	}
	return result, errors.Join(errs...)
}

func (all *Clients) drive(ctx context.Context, c *Client) error {
	var ops []wire.Op
	for ctx.Err() == nil {
		all.mu.Lock()
		ops = all.source(ops[:0])
		all.mu.Unlock()
		if len(ops) == 0 {
			break
		}
		if _, err := c.Do(ops); err != nil {
			return err
		}
	}
	return nil
}

// Rotation is Clients that one goroutine serves in turn, for loads whose latency
// counts. Given goroutines on one busy core, Go's scheduler leaves some waiting
// for 10 ms, and the more so the sooner the server answers the others.
type Rotation struct{ *Clients }

// Run keeps one request in flight on each connection until ctx ends.
func (r Rotation) Run(ctx context.Context) (*Result, error) {
	// A server that leaves a request unanswered is not to cost the other its figures.
	const grace = 10 * time.Second
	for _, c := range r.clients {
		c.Result = Result{}
		if end, ok := ctx.Deadline(); ok {
			if err := c.conn.SetDeadline(end.Add(grace)); err != nil {
				return nil, err
			}
		}
	}
	start, result := time.Now(), new(Result)
	ops, sent := make([][]wire.Op, len(r.clients)), make([]time.Time, len(r.clients))
	for more := true; more; {
		more = ctx.Err() == nil
		for i, c := range r.clients {
			if len(ops[i]) > 0 {
				if _, err := c.Receive(ops[i]); err != nil {
					return nil, err
				}
				result.Latency.Add(time.Since(sent[i]))
			}
			if !more {
				result.Merge(&c.Result)
				continue
			}
			ops[i], sent[i] = r.source(ops[i][:0]), time.Now()
			if err := c.Send(ops[i]); err != nil {
				return nil, err
			}
		}
	}
	result.Elapsed = time.Since(start)
	return result, nil
}
