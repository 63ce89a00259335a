package main

import (
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"slabd/benchmarks/internal/process"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30

	// memoryAllowance is how far slabd's resident memory may pass -m.
	memoryAllowance = 24 * mib
)

// bench is what the suites share: the programs, the machine and the servers
// that the running case has started.
type bench struct {
	options
	scratch string // a temporary folder
	setting string // versions and hardware

	cpus       []int // all that may be used
	serverCPUs []int // for the running suite

	traceFiles []traceSource
	replays    map[replayKey]replayed // several suites show the same runs
	running    []*process.Server
}

// contender is a server program with the flags that set it apart.
type contender struct {
	name string
	path string
	args []string
	tls  *tls.Config // how to reach it, if args turn TLS on
	cpus []int       // nil is the suite's choice
}

func (c contender) with(args ...string) contender {
	c.args = slices.Concat(c.args, args)
	return c
}

func (b *bench) ours() contender {
	return contender{name: "slabd", path: b.slabd, args: strings.Fields(b.slabdArgs)}
}

func (b *bench) peer() contender { return contender{name: "memcached", path: b.memcached} }

// both measures slabd and then memcached, each alone on the machine.
func both[T any](b *bench, measure func(contender) (T, error)) (ours, peer T, err error) {
	if ours, err = alone(b, b.ours(), measure); err == nil {
		peer, err = alone(b, b.peer(), measure)
	}
	return ours, peer, err
}

// alone measures c, and stops the servers that this started.
func alone[T any](b *bench, c contender, measure func(contender) (T, error)) (T, error) {
	result, err := measure(c)
	if err := errors.Join(err, b.stopServers()); err != nil {
		return result, fmt.Errorf("%s: %w", c.name, err)
	}
	return result, nil
}

func newBench(o options) (*bench, error) {
	b := &bench{options: o, replays: map[replayKey]replayed{}}
	var err error
	if b.cpus, err = process.CPUs(); err != nil {
		return nil, err
	}
	if len(b.cpus) < 2 {
		return nil, errors.New("two cores are needed: one for the server and one for the load")
	}
	// Left alone, the runtime would follow the pinning down to one thread, and
	// a spinning generator would hold up the timer that ends its round.
	runtime.GOMAXPROCS(len(b.cpus))
	if b.traceFiles, err = findTraces(o.traces); err != nil {
		return nil, err
	}
	b.scratch, err = os.MkdirTemp("", "slabd-benchmarks-")
	return b, err
}

func (b *bench) close() { _ = os.RemoveAll(b.scratch) }

func (b *bench) loadCPU() []int { return b.cpus[:1] }

// findServers builds slabd if none was given, and notes both versions.
func (b *bench) findServers() error {
	if b.slabd == "" {
		b.slabd = filepath.Join(b.scratch, "slabd")
		build := exec.Command("go", "build", "-o", b.slabd, "slabd")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		if output, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("building slabd (run this inside its module, or give -slabd): %w\n%s", err, output)
		}
	}
	contenders := []contender{b.ours(), b.peer()}
	if b.onlySlabd > 0 {
		contenders = contenders[:1]
	}
	var versions []string
	for _, c := range contenders {
		output, err := exec.Command(c.path, "-V").Output()
		if err != nil {
			return fmt.Errorf("%w: give the path of %s with -%s", err, c.name, c.name)
		}
		version, _, _ := strings.Cut(string(output), "\n")
		versions = append(versions, version)
	}
	b.setting = fmt.Sprintf("%s; %s; %s.", strings.Join(versions, " and "), process.Hardware(), time.Now().Format(time.DateOnly))
	return nil
}

// commandFor returns a suite's name after the flags that bear on its figures.
func (b *bench) commandFor(s suite) string {
	var words []string
	flag.Visit(func(f *flag.Flag) {
		if slices.Contains([]string{"rounds", "round", "slabd-args", "memtier-time", "soak-time"}, f.Name) {
			value := f.Value.String()
			if strings.Contains(value, " ") {
				value = strconv.Quote(value)
			}
			words = append(words, "-"+f.Name+"="+value)
		}
	})
	return strings.Join(append(words, s.name), " ")
}

// start starts c with one thread and -m memoryMB. It is stopped, at the latest,
// when the case ends.
func (b *bench) start(c contender, memoryMB int) (*process.Server, error) {
	if c.cpus == nil {
		c.cpus = b.serverCPUs
	}
	args := append([]string{"-t", "1", "-m", strconv.Itoa(memoryMB)}, c.args...)
	if !slices.Contains(args, "-c") {
		args = append(args, "-c", "1024") // memcached's default, which is not slabd's
	}
	s, err := process.Start(process.Command{Path: c.path, Args: args, CPUs: c.cpus, TLS: c.tls})
	if err != nil {
		return nil, err
	}
	s.MayRefuse = c.path == b.memcached
	b.running = append(b.running, s)
	return s, nil
}

func (b *bench) stopServers() error {
	var err error
	for _, s := range b.running {
		err = errors.Join(err, s.Close())
	}
	b.running = nil
	return err
}
