package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

const (
	soakLimitMB = 256
	soakPhases  = 20 // in each, values have another size
	soakDepth   = 4  // sets in a request, and as many gets

	// The lasting connections come to 10,000. Their rates are bounded, so that the
	// soak can share a machine.
	plainConns, plainRate = 9440, 1500 // requests a second
	tlsConns, tlsPause    = 500, 2 * time.Second
	slowConns             = 40
	stalledConns          = 20
)

// soak is a container under a load that keeps changing.
type soak struct {
	container *process.Container
	tlsPort   int
	tls       *tls.Config
	start     time.Time
	length    time.Duration

	mu      sync.Mutex // guards what follows
	total   load.Result
	rss     [5]int // the peak in each fifth of the time
	charged int    // the peak
}

func soakContainer(b *bench) ([]string, error) {
	s := &soak{length: b.soakTime}
	if err := s.startContainer(b); err != nil {
		return nil, err
	}
	err := s.run()
	s.mu.Lock() // after a failure, parts may still be running
	defer s.mu.Unlock()
	var peaks []string
	for _, rss := range s.rss {
		peaks = append(peaks, strconv.Itoa(rss/mib))
	}
	lost := "none"
	if err != nil {
		lost = b.blame(b.contenders()[ours], err)
	}
	return []string{
		report.Count(s.total.Ops()), lost, report.Count(s.total.Refused), strings.Join(peaks, ", ") + " MiB", report.MiB(s.charged),
	}, s.container.Close()
}

// startContainer makes a root that holds only slabd and a certificate.
func (s *soak) startContainer(b *bench) error {
	root := filepath.Join(b.scratch, "root")
	program, err := os.ReadFile(b.slabd)
	if err := errors.Join(err, os.Mkdir(root, 0o755), os.WriteFile(filepath.Join(root, "slabd"), program, 0o755)); err != nil {
		return err
	}
	c, err := withTLS(b.contenders()[ours], root, "/")
	if err != nil {
		return err
	}
	port, err := process.FreePort()
	for s.tlsPort = port; err == nil && s.tlsPort == port; {
		s.tlsPort, err = process.FreePort()
	}
	if err != nil {
		return err
	}
	listen := fmt.Sprintf("notls:127.0.0.1:%d,127.0.0.1:%d", port, s.tlsPort)
	s.container, err = process.StartContainer(root, port, soakLimitMB, s.length+5*time.Minute,
		append([]string{"/slabd", "-m", "auto", "-l", listen}, c.args...)...)
	s.tls, s.start = c.tls, time.Now()
	return err
}

// run ends when the time is up and every reply is in, or at the first failure.
func (s *soak) run() error {
	const lastReplies = time.Minute
	ctx, cancel := context.WithTimeout(context.Background(), s.length)
	defer cancel()
	parts := []func(context.Context) error{s.plain, s.churn, s.stall, s.watch}
	for i := range tlsConns + slowConns {
		parts = append(parts, func(ctx context.Context) error { return s.lasting(ctx, i) })
	}
	results := make(chan error, len(parts))
	for _, part := range parts {
		go func() { results <- part(ctx) }()
	}
	deadline := time.After(s.length + lastReplies)
	for range parts {
		select {
		case err := <-results:
			if err != nil {
				return fmt.Errorf("after %.0f s: %w", time.Since(s.start).Seconds(), err)
			}
		case <-deadline:
			return errors.New("a reply never came")
		}
	}
	return nil
}

// source sets items, half of them short-lived, and gets items of this phase and
// the last. Each phase has its own keys, with sizes spread around its own.
func (s *soak) source(seed int) load.Source {
	sizes := []int{4000, 60, 1000, 12_000, 250}
	random := rand.New(rand.NewPCG(uint64(seed), 6))
	item := func(kind wire.Kind, phase int) wire.Op {
		size := sizes[phase%len(sizes)]
		n := random.IntN(min(soakLimitMB*mib/size, 200_000))
		op := wire.Op{Kind: kind, ID: uint64(phase)<<32 | uint64(n), Size: size/2 + n%size}
		if n%2 == 0 {
			op.TTL = uint32(1 + n/2%5)
		}
		return op
	}
	return func(ops []wire.Op) []wire.Op {
		phase := int(time.Since(s.start) * soakPhases / s.length)
		for range soakDepth {
			ops = append(ops, item(wire.Set, phase))
		}
		for i := range soakDepth {
			ops = append(ops, item(wire.Get, max(phase-i%2, 0)))
		}
		return ops
	}
}

// finish counts a client's replies and closes it.
func (s *soak) finish(r *load.Result, closer interface{ Close() }) {
	closer.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total.Merge(r)
}

func (s *soak) plain(ctx context.Context) error {
	g, err := load.Dial(load.Spec{Port: s.container.Port, Conns: plainConns, Rate: plainRate, Source: s.source(-1)})
	if err != nil {
		return err
	}
	r, err := g.Run(ctx)
	s.finish(r, g)
	return err
}

// lasting is the i'th client that is TLS or slow; some are both. A slow one
// stores 200 KB and reads it back ten times, at 160 KB a second.
func (s *soak) lasting(ctx context.Context, i int) (err error) {
	port, config, source := s.tlsPort, s.tls, s.source(i)
	if i >= tlsConns+slowConns/2 {
		port, config = s.container.Port, nil
	}
	pause(ctx, tlsPause*time.Duration(i)/tlsConns) // spreads the clients evenly
	c, err := load.Connect(port, config)
	if err != nil {
		return err
	}
	defer s.finish(&c.Result, c)
	if i >= tlsConns {
		c.Throttle(16*kib, 100*time.Millisecond)
		own := equalItems(1+i, 200_000).in(14, 0)
		source = func(ops []wire.Op) []wire.Op {
			return append(append(ops, own.op(wire.Set, i)), slices.Repeat([]wire.Op{own.op(wire.Get, i)}, 10)...)
		}
	}
	for ok := true; ok && err == nil; ok = pause(ctx, tlsPause) {
		_, err = c.Do(source(nil))
	}
	return err
}

// churn connects, asks and closes, up to 50 times a second, every fifth with TLS.
func (s *soak) churn(ctx context.Context) error {
	source := s.source(-2)
	for n := 0; pause(ctx, 20*time.Millisecond); n++ {
		port, config := s.container.Port, (*tls.Config)(nil)
		if n%5 == 0 {
			port, config = s.tlsPort, s.tls
		}
		c, err := load.Connect(port, config)
		if err != nil {
			return err
		}
		_, err = c.Do(source(nil))
		if s.finish(&c.Result, c); err != nil {
			return err
		}
	}
	return nil
}

// stall keeps readers stalled, and replaces them at every phase.
func (s *soak) stall(ctx context.Context) error {
	var readers stalled
	defer readers.close()
	for ok := true; ok; ok = pause(ctx, s.length/soakPhases) {
		readers.close()
		if _, err := megabyte().visit(s.container.Control, wire.Set, 0); err != nil {
			return err
		}
		if err := readers.open(s.container.Port, stalledConns); err != nil {
			return err
		}
	}
	return nil
}

func (s *soak) watch(ctx context.Context) error {
	for pause(ctx, 200*time.Millisecond) {
		rss, err := s.container.RSS()
		if err != nil {
			return fmt.Errorf("%w: %w", process.ErrCrashed, err)
		}
		charged, err := s.container.Charged()
		if err != nil {
			return err
		}
		fifth := min(int(time.Since(s.start)*5/s.length), 4)
		s.mu.Lock()
		s.rss[fifth], s.charged = max(s.rss[fifth], rss), max(s.charged, charged)
		s.mu.Unlock()
	}
	return nil
}

// pause sleeps, and reports whether ctx is still going.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
