//go:build linux && interop

package e2e

import (
	"syscall"
	"testing"
)

func TestMigrationFromMemcachedAndBack(t *testing.T) {
	t.Parallel()
	old, s := startMemcached(t), start(t)
	old.dial().storeAssorted()
	pipe(t, command(t, "dump", old.addr), command(t, "restore", s.addr))
	s.dial().wantAssorted()

	back := startMemcached(t)
	pipe(t, command(t, "dump", s.addr), command(t, "restore", back.addr))
	back.dial().wantAssorted()
}

func TestMemcachedAndSlabdTakeTurnsAtOneMemoryFile(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	for _, next := range []func(*testing.T, ...string) *server{startMemcached, start, startMemcached, start} {
		s := next(t, "-m", "64", "-e", path)
		c := s.dial()
		c.wantStat("", "curr_items", 0)
		c.fill("k", 2000, 200)
		c.wantAll("k", 2000, 200)
		s.stop(syscall.SIGUSR1)
	}
}

func TestTopAndPingAgainstMemcached(t *testing.T) {
	t.Parallel()
	peer := startMemcached(t)
	peer.dial().fill("k", 100, 100)
	wait := "--timeout=" + patience.String()
	wantContains(t, spawn(t, command(t, "ping", wait, peer.addr)).output(), "alive")
	wantContains(t, spawn(t, command(t, "top", wait, "--interval=100ms", peer.addr)).output(), "memcached 1.6.", peer.addr)
}
