package snapshot

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The model runs servers as real processes, each of which halts at every step
// until it is told to go on. A cache is one number, which each change raises.

const actorVariable = "SNAPSHOT_TEST_ACTOR"

func TestMain(m *testing.M) {
	if path := os.Getenv(actorVariable); path != "" {
		act(path)
		return
	}
	os.Exit(m.Run())
}

// act is a server's life. It reports each step, and reads an order.
func act(path string) {
	orders := bufio.NewScanner(os.Stdin)
	report := func(step string) string {
		fmt.Println(step)
		if !orders.Scan() {
			os.Exit(1)
		}
		return orders.Text()
	}
	check := func(err error) {
		if err != nil {
			report("error: " + err.Error())
		}
	}
	patience, reached = 0, func(step string) { report(step) }

	f, err := Open(context.Background(), path)
	if errors.Is(err, ErrInUse) {
		return
	}
	check(err)
	defer f.Close()
	var cache uint64
	_, err = f.Load(context.Background(), func(r *Reader) error {
		cache = r.Header().HighestCAS
		report("loading")
		return nil
	})
	check(err)

	switch order := report(fmt.Sprint("serving=", cache)); order {
	case "fail":
		return
	case "stop":
	default:
		check(f.Discard())
		cache, err = strconv.ParseUint(order, 10, 64)
		check(err)
		report("changed")
	}
	check(f.Save(Header{HighestCAS: cache}, func(w *Writer) error {
		defer report("filled")
		return fillSample(w)
	}))
}

type actor struct {
	cmd     *exec.Cmd
	orders  io.Writer
	reports *bufio.Scanner
	step    string
	cache   uint64
}

type model struct {
	t      *testing.T
	random *rand.Rand
	path   string
	actors []*actor
	trace  []string

	latest uint64 // the cache as clients last saw it
	owed   bool   // a snapshot of latest was finished, and no change has begun since
}

func (m *model) failf(format string, args ...any) {
	m.t.Helper()
	m.t.Fatalf("%s, after:\n%s", fmt.Sprintf(format, args...), strings.Join(m.trace[max(0, len(m.trace)-40):], "\n"))
}

func (m *model) start() *actor {
	a := &actor{cmd: exec.CommandContext(m.t.Context(), os.Args[0])}
	// The race detector would make each process wait a second as it exits.
	a.cmd.Env = append(os.Environ(), actorVariable+"="+m.path, "GORACE=atexit_sleep_ms=0")
	var err error
	a.orders, err = a.cmd.StdinPipe()
	must(m.t, err)
	reports, err := a.cmd.StdoutPipe()
	must(m.t, err)
	a.reports = bufio.NewScanner(reports)
	must(m.t, a.cmd.Start())
	m.actors = append(m.actors, a)
	m.observe(a)
	return a
}

// advance lets a take one step. One that is serving does as order says.
func (m *model) advance(a *actor, order string) {
	if a.step == "serving" && order == "change" {
		order, m.owed = fmt.Sprint(m.latest+1), false
	}
	_, err := fmt.Fprintln(a.orders, order)
	must(m.t, err)
	m.observe(a)
}

func (m *model) observe(a *actor) {
	if !a.reports.Scan() {
		m.kill(a)
		return
	}
	m.trace = append(m.trace, fmt.Sprint(a.cmd.Process.Pid, " ", a.reports.Text()))
	var cache string
	switch a.step, cache, _ = strings.Cut(a.reports.Text(), "="); {
	case strings.HasPrefix(a.step, "error"):
		m.failf("a server failed")
	case a.step == "serving":
		a.cache, _ = strconv.ParseUint(cache, 10, 64)
		if a.cache != m.latest && (a.cache != 0 || m.owed) {
			m.failf("a server loaded cache %d, and the true one is %d", a.cache, m.latest)
		}
	case a.step == "changed":
		m.latest++
		a.cache = m.latest
	case a.step == "renamed":
		m.owed = a.cache == m.latest
	}
}

func (m *model) kill(a *actor) {
	m.trace = append(m.trace, fmt.Sprint(a.cmd.Process.Pid, " ends"))
	_ = a.cmd.Process.Kill() // it may have ended by itself
	_ = a.cmd.Wait()
	a.step = ""
	m.actors = slices.DeleteFunc(m.actors, func(other *actor) bool { return other == a })
}

// runTo runs a new server alone, up to step or its end, and returns the steps that it took.
func (m *model) runTo(step, order string) (steps []string) {
	a := m.start()
	for a.step != step && a.step != "" {
		steps = append(steps, a.step)
		m.advance(a, order)
	}
	m.kill(a)
	return steps
}

func newModel(t *testing.T, seed uint64) *model {
	t.Helper()
	m := &model{t: t, random: rand.New(rand.NewPCG(seed, 0)), path: filepath.Join(t.TempDir(), "cache")}
	m.runTo("", "change")
	return m
}

// finish checks that the next server starts, and that a clean stop leaves only the snapshot.
func (m *model) finish() {
	for len(m.actors) > 0 {
		m.kill(m.actors[0])
	}
	if !slices.Contains(m.runTo("", "change"), "renamed") {
		m.failf("a server that was alone did not save")
	}
	wantFiles(m.t, filepath.Dir(m.path), "cache")
}

func TestKillAtEachStep(t *testing.T) {
	m := newModel(t, 0)
	for _, order := range []string{"change", "stop", "fail"} {
		for _, step := range m.runTo("", order) {
			m.runTo(step, order)
			m.finish()
		}
	}
}

func TestOverlappingServers(t *testing.T) {
	killedAt := map[string]bool{}
	for seed := range uint64(3) {
		m := newModel(t, seed)
		for range 300 {
			if len(m.actors) == 0 || len(m.actors) < 3 && m.random.IntN(8) == 0 {
				m.start()
				continue
			}
			a := m.actors[m.random.IntN(len(m.actors))]
			if m.random.IntN(12) == 0 {
				killedAt[a.step] = true
				m.kill(a)
			} else {
				m.advance(a, []string{"change", "change", "stop", "fail"}[m.random.IntN(4)])
			}
		}
		m.finish()
	}
	if len(killedAt) < 10 {
		t.Errorf("servers were killed only at %q", slices.Sorted(maps.Keys(killedAt)))
	}
}
