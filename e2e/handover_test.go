//go:build linux

package e2e

import (
	"strings"
	"syscall"
	"testing"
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
