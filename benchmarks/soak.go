package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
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
	soakConns   = 10_000
	soakRate    = 5000 // requests a second, each of soakDepth gets and as many sets
	soakDepth   = 4
	soakPhases  = 20 // in each, values have another size
	soakRows    = 10 // in the table of memory

	// flatShare is how much the peak may grow from the first half to the second.
	flatShare = 1.05
)

// soak is a container under a load that keeps changing.
type soak struct {
	container *process.Container
	start     time.Time
	length    time.Duration

	mu           sync.Mutex // guards total
	total        load.Result
	churned      int           // connections; written by churn alone
	rss, charged [soakRows]int // peaks; written by watch alone
}

func (b *bench) soakSuite() suite {
	outcome := &report.Table{Name: "soak", Columns: []string{"figure", "slabd", "target", "result"}}
	memory := &report.Table{
		Name:    "soak-memory",
		Columns: []string{"until", "slabd peak RSS", "peak charged to the container", "limit"},
		Chart: &report.Chart{
			Title:   "Memory through the soak",
			Columns: []string{"slabd peak RSS", "peak charged to the container"}, Target: "limit",
		},
	}
	s := suite{name: "soak", tables: []*report.Table{outcome, memory}, optional: true}
	if _, err := exec.LookPath("podman"); err != nil {
		s.missing = errors.New("needs podman on PATH")
	}
	s.add("container", func() error {
		args := append([]string{"-m", "auto"}, strings.Fields(b.slabdArgs)...)
		c, err := process.StartContainer(b.image, soakLimitMB, b.soakTime+2*time.Minute, args...)
		if err != nil {
			return err
		}
		run := &soak{container: c, start: time.Now(), length: b.soakTime}
		return errors.Join(run.report(outcome, memory, run.run()), c.Close())
	})
	return s
}

// run ends when the time is up, or at the first failure.
func (s *soak) run() error {
	ctx, cancel := context.WithTimeout(context.Background(), s.length)
	defer cancel()
	parts := []func(context.Context) error{s.serve, s.churn, s.stall, s.watch}
	errs := make([]error, len(parts))
	var wg sync.WaitGroup
	for i, part := range parts {
		wg.Go(func() {
			errs[i] = part(ctx)
			cancel()
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}

// source sets items, half of them short-lived, and gets items of this phase and
// the last. Each phase has its own keys, with sizes spread around its own.
func (s *soak) source(seed uint64) load.Source {
	sizes := []int{4000, 60, 1000, 12_000, 250}
	random := rand.New(rand.NewPCG(seed, 6))
	item := func(kind wire.Kind, phase int) wire.Op {
		size := sizes[phase%len(sizes)]
		n := random.IntN(2 * soakLimitMB * mib / size)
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

func (s *soak) count(r *load.Result) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total.Merge(r)
}

func (s *soak) serve(ctx context.Context) error {
	g, err := load.Dial(load.Spec{Port: s.container.Port, Conns: soakConns, Source: s.source(1)})
	if err != nil {
		return err
	}
	defer g.Close()
	s.count(g.Greeting())
	r, err := g.Pace(ctx, soakRate)
	s.count(r)
	return err
}

// churn connects, asks and closes, up to 200 times a second.
func (s *soak) churn(ctx context.Context) error {
	source := s.source(2)
	for ; pause(ctx, 5*time.Millisecond); s.churned++ {
		c, err := load.Connect(s.container.Port, nil)
		if err != nil {
			return err
		}
		_, err = c.Do(source(nil))
		c.Close()
		s.count(&c.Result)
		if err != nil {
			return err
		}
	}
	return nil
}

// stall keeps readers stalled, and replaces them at every phase.
func (s *soak) stall(ctx context.Context) error {
	const count = 20
	var readers stalledReaders
	defer readers.close()
	for ok := true; ok; ok = pause(ctx, s.length/soakPhases) {
		readers.close()
		if _, err := s.container.Control.Do([]wire.Op{hoard().op(wire.Set, 0)}); err != nil {
			return err
		}
		if err := readers.open(s.container.Port, count); err != nil {
			return err
		}
	}
	s.count(&s.container.Control.Result)
	return nil
}

func (s *soak) watch(ctx context.Context) error {
	for pause(ctx, 200*time.Millisecond) {
		rss, err := s.container.RSS()
		if err != nil {
			return err
		}
		charged, err := s.container.Charged()
		if err != nil {
			return err
		}
		row := min(time.Since(s.start)*soakRows/s.length, soakRows-1)
		s.rss[row], s.charged[row] = max(s.rss[row], rss), max(s.charged[row], charged)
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

// report fills the tables even after a failure, which it passes on.
func (s *soak) report(outcome, memory *report.Table, failure error) error {
	lasted := time.Since(s.start).Round(time.Second)
	killed, err := s.container.OOMKilled()
	if err != nil {
		return errors.Join(failure, err)
	}
	never := func(label string, happened bool) {
		answer := "no"
		if happened {
			answer = "yes"
		}
		outcome.Add(label, report.Text(answer), report.Text("no"), report.Verdict(!happened))
	}
	outcome.Add("served for", report.Text(lasted.String()), report.Text(s.length.String()), report.Verdict(failure == nil))
	if limit, err := s.container.Control.Stats(""); err == nil {
		if bytes, err := limit.Number("limit_maxbytes"); err == nil {
			outcome.Add("`-m auto` chose", report.MiB(int(bytes)))
		}
	}
	outcome.Add("stores", report.Count(s.total.Stored))
	outcome.Add("values read and checked", report.Count(s.total.Hits))
	outcome.Add("short connections", report.Count(s.churned))
	never("OOM kill", killed)
	never("wrong value", errors.Is(failure, wire.ErrWrongReply))
	outcome.Add("refused stores", report.Count(s.total.Refused), report.Count(0), report.Verdict(s.total.Refused == 0))
	growth := float64(slices.Max(s.rss[soakRows/2:])) / float64(slices.Max(s.rss[:soakRows/2]))
	outcome.Add("peak RSS, second half over first", report.Ratio(growth),
		report.Text(fmt.Sprintf("at most %.2f×", flatShare)), report.Verdict(failure == nil && growth <= flatShare))
	for row, rss := range s.rss {
		if rss > 0 {
			until := s.length * time.Duration(row+1) / soakRows
			memory.Add(until.String(), report.MiB(rss), report.MiB(s.charged[row]), report.MiB(soakLimitMB*mib))
		}
	}
	return failure
}
