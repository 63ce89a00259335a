//go:build linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestSuccessorTakesOverFromAServerWithAStalledClient(t *testing.T) {
	t.Parallel()
	args := []string{"-e", snapshotPath(t), "-p", portOf(reserveAddr(t))}
	first := start(t, args...)
	stalled := first.dial()
	stalled.fill("k", 100, 10)
	stalled.fill("large", 1, 500_000)
	stalled.send(strings.Repeat("get large0\r\n", 100))

	first.signal(syscall.SIGTERM)
	second := start(t, args...)
	c := second.dial()
	c.wantAll("k", 100, 10)
	c.expect("delete k0", "DELETED")
	first.output()
	second.kill()
	start(t, args...).dial().wantMiss("k0")
}

func TestTwoServersCannotShareAPath(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path)
	s.dial().set("k", "v")
	wantRefusal(t, serverCommand(t, "-e", path), path, "in use by another server")
	s.stop(syscall.SIGTERM)
	start(t, "-e", path).dial().wantValue("k", "v")
}

func TestSnapshotOutlivesAServerThatChangedNothing(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path)
	s.dial().fill("k", 100, 10)
	s.stop(syscall.SIGTERM)
	for range 2 {
		s = start(t, "-e", path)
		s.dial().wantAll("k", 100, 10)
		s.kill()
	}
}

// The snapshot package kills a process at each step. This does so at random
// moments in the life of the whole server.
func TestRandomStopsAndKillsBringNoOldValueBack(t *testing.T) {
	t.Parallel()
	const n, size = 2000, 1000
	random := rand.New(rand.NewPCG(1, 2))
	moment := func() { time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond) }
	args := []string{"-e", snapshotPath(t), "-t", "1"}
	latest, saved, issued := "EN", false, map[string]bool{}
	for round := range 25 {
		if random.IntN(3) == 0 { // a start that serves no one
			p := spawn(t, serverCommand(t, args...))
			moment()
			p.signal(syscall.SIGTERM)
			moment()
			p.kill()
		}
		s := start(t, args...)
		c := s.dial()
		if got := c.ask("mg session c"); got != latest && (got != "EN" || saved) {
			t.Fatalf("round %d: got %q, want %q", round, got, latest)
		} else if got == "EN" {
			latest = got
		}
		if saved {
			c.wantAll("k", n, size)
		}
		if !saved || random.IntN(4) > 0 {
			c.fill("k", n, size)
			latest, saved = c.ask(fmt.Sprintf("ms session 1 c\r\n%d", round%10)), false
			if issued[latest] {
				t.Fatalf("round %d: %q was issued before", round, latest)
			}
			issued[latest] = true
		}
		if random.IntN(4) > 0 {
			s.signal(syscall.SIGTERM)
			if random.IntN(2) == 0 { // the next start overlaps this stop
				saved = true
				continue
			}
			moment()
		}
		s.kill()
		saved = saved || s.wait() == 0
	}
}
