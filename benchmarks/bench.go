package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"slabd/benchmarks/internal/measure"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30
)

// bench is what the workloads share: the programs, the machine and the servers
// that are running.
type bench struct {
	options
	traceFiles, valueFiles []string
	scratch                string // a temporary folder
	setting                string // versions and hardware
	cpus                   []int  // all that may be used

	current    string // GROUP/WORKLOAD
	serverCPUs []int  // for the current group
	shared     sharedRigs

	mu      sync.Mutex // guards what follows
	running []started
	failed  []string // workloads in which slabd, or the benchmark, failed
}

type started struct {
	name string // of its contender
	*process.Server
}

// contender is a server program with the flags that set it apart.
type contender struct {
	name, path string
	args       []string
	tls        *tls.Config // how to reach it, if args turn TLS on
	cpus       []int
}

func (c contender) with(args ...string) contender {
	c.args = slices.Concat(c.args, args)
	return c
}

func (c contender) isPeer() bool { return c.name == "memcached" }

func (b *bench) contenders() [2]contender {
	return [2]contender{
		{name: "slabd", path: b.slabd, args: strings.Fields(b.slabdArgs), cpus: b.serverCPUs},
		{name: "memcached", path: b.memcached, cpus: b.serverCPUs},
	}
}

func newBench(o options) (b *bench, err error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	b = &bench{options: o}
	if b.cpus, err = process.CPUs(); err != nil {
		return nil, err
	}
	if len(b.cpus) < 2 {
		return nil, errors.New("two cores are needed: one for the server and one for the load")
	}
	// Left alone, the runtime would follow the pinning down to one thread, and
	// a busy generator would hold up the timer that ends its round.
	runtime.GOMAXPROCS(len(b.cpus))
	if b.traceFiles, err = gzipFiles(o.traces); err != nil {
		return nil, fmt.Errorf("-traces: %w", err)
	}
	if b.valueFiles, err = gzipFiles(o.values); err != nil {
		return nil, fmt.Errorf("-values: %w", err)
	}
	b.scratch, err = os.MkdirTemp("", "slabd-benchmarks-")
	return b, err
}

func (b *bench) close() { _ = os.RemoveAll(b.scratch) }

func gzipFiles(folder string) (paths []string, err error) {
	if folder == "" {
		return nil, nil
	}
	files, err := os.ReadDir(folder)
	for _, f := range files {
		if filepath.Ext(f.Name()) == ".gz" {
			paths = append(paths, filepath.Join(folder, f.Name()))
		}
	}
	if err == nil && paths == nil {
		err = fmt.Errorf("%s has no .gz file", folder)
	}
	return paths, err
}

func fileName(path string) string { return strings.TrimSuffix(filepath.Base(path), ".gz") }

// findServers builds slabd if none was given, and notes both versions.
func (b *bench) findServers() error {
	if b.slabd == "" {
		b.slabd = filepath.Join(b.scratch, "slabd")
		if err := goCommand("build", "-o", b.slabd, "slabd"); err != nil {
			return fmt.Errorf("give -slabd, or: %w", err)
		}
	}
	var versions []string
	for _, c := range b.contenders() {
		if b.leftOut(c) {
			continue
		}
		output, err := exec.Command(c.path, "-V").Output()
		if err != nil {
			return fmt.Errorf("%w: give the path of %s with -%s", err, c.name, c.name)
		}
		version, _, _ := strings.Cut(strings.TrimSpace(string(output)), " (")
		versions = append(versions, version)
	}
	b.setting = fmt.Sprintf("%s; %s; %s", strings.Join(versions, " and "), process.Hardware(), time.Now().Format(time.DateOnly))
	return nil
}

func (b *bench) leftOut(c contender) bool { return b.onlySlabd > 0 && c.isPeer() }

func goCommand(args ...string) error {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go %s (run this inside slabd's module): %w\n%s", args[0], err, output)
	}
	return nil
}

// runGroup goes on past whatever fails.
func (b *bench) runGroup(g group) report.Table {
	loadCPUs := b.cpus
	if b.serverCPUs = b.cpus; !g.unpinned {
		loadCPUs, b.serverCPUs = b.cpus[:1], b.cpus[len(b.cpus)-1:]
	}
	pinErr := process.PinSelf(loadCPUs)
	table := report.Table{append([]string{g.name, "load"}, g.columns...)}
	for i, w := range g.workloads {
		b.current = g.name + "/" + w.name
		start, stopWatch := time.Now(), b.watch()
		cells, err := w.run(b)
		stopWatch()
		if err := errors.Join(pinErr, err); err != nil {
			cells = append(cells, b.blame(contender{name: "the benchmark"}, err))
		}
		if !b.shared.inUse || i == len(g.workloads)-1 {
			b.stopAll()
		}
		b.shared.inUse = false
		fmt.Fprintf(os.Stderr, "%s took %.0f s\n", b.current, time.Since(start).Seconds())
		table = append(table, append([]string{w.name, w.load}, cells[:min(len(cells), len(g.columns))]...))
		if i+1 == g.averaged && !g.partial {
			table = append(table, meanRow(table))
		}
	}
	return table
}

const meanName = "geometric mean"

// meanRow averages each column that has a ratio in every row.
func meanRow(t report.Table) []string {
	means := append([]string{meanName}, make([]string, len(t[0])-1)...)
	for i, column := range t[0] {
		var ratios []float64
		for _, row := range t[1:] {
			if v, ok := report.ParseRatio(t.Cell(row[0], column)); ok {
				ratios = append(ratios, v)
			}
		}
		if len(ratios) == len(t)-1 {
			means[i] = report.Ratio(measure.GeometricMean(ratios))
		}
	}
	return means
}

// watch kills the servers whenever a workload has taken far too long, which
// fails whatever waits for them. It counts ticks, so that a pause of the whole
// machine is not taken for a hang.
func (b *bench) watch() (stop func()) {
	const slowestFill = 150 * time.Second // flash/capacity, with room to spare
	limit := slowestFill + 8*time.Duration(b.rounds)*b.round
	done, name := make(chan struct{}), b.current
	go func() {
		ticker := time.NewTicker(time.Second)
		defer ticker.Stop()
		for ticks := 1; ; ticks++ {
			select {
			case <-done:
				return
			case <-ticker.C:
			}
			if ticks%int(limit.Seconds()) != 0 {
				continue
			}
			for _, s := range b.servers() {
				fmt.Fprintf(os.Stderr, "%s has taken over %v: killing %s\n", name, limit, s.name)
				_ = s.Kill() // stop reports a crash
			}
		}
	}()
	return func() { close(done) }
}

func (b *bench) servers() []started {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.running)
}

// start starts c with one thread and -m memoryMB. It is stopped, at the latest,
// when the group ends.
func (b *bench) start(c contender, memoryMB int) (*process.Server, error) {
	// 1024 connections are memcached's default, which is not slabd's. Later flags win.
	args := append([]string{"-t", "1", "-c", "1024", "-m", strconv.Itoa(memoryMB)}, c.args...)
	s, err := process.Start(process.Command{Path: c.path, Args: args, CPUs: c.cpus})
	if err != nil {
		return nil, err
	}
	b.mu.Lock()
	b.running = append(b.running, started{c.name, s})
	b.mu.Unlock()
	return s, s.Await(c.tls)
}

// stop kills the servers of c, and reports any that had crashed.
func (b *bench) stop(c contender) (crashes error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.running = slices.DeleteFunc(b.running, func(s started) bool {
		if s.name == c.name {
			if crashes = errors.Join(crashes, s.Kill()); s.Control != nil {
				s.Control.Close()
			}
		}
		return s.name == c.name
	})
	return crashes
}

func (b *bench) stopAll() {
	b.shared = sharedRigs{}
	for _, c := range b.contenders() {
		if err := b.stop(c); err != nil {
			b.blame(c, err)
		}
	}
}
