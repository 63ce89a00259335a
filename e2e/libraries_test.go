//go:build linux && interop

package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

// python is Debian's own interpreter, which is the one that sees Debian's modules.
func python(t *testing.T, script string, args ...string) *exec.Cmd {
	t.Helper()
	return program(t, "/usr/bin/python3", "python3", append([]string{"testdata/" + script}, args...)...)
}

func php(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return program(t, "php", "php-cli and php-memcached", args...)
}

func dalli(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return program(t, "/usr/bin/ruby", "ruby and ruby-dalli", append([]string{"testdata/dalli_client.rb"}, args...)...)
}

// wantDone runs a script from testdata, which prints "done" after its last check.
func wantDone(t *testing.T, script *exec.Cmd) {
	t.Helper()
	wantContains(t, spawn(t, script).output(), "done\n")
}

func TestMemccapable(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"-a", "-b"} {
		cmd := program(t, "memccapable", "libmemcached-tools", protocol, "-h", "127.0.0.1", "-p", portOf(start(t).addr), "-t", "30")
		wantContains(t, spawn(t, cmd).output(), "All tests passed")
	}
}

func TestPymemcache(t *testing.T) {
	t.Parallel()
	wantDone(t, python(t, "pymemcache_client.py", portOf(start(t).addr)))
}

func TestPylibmc(t *testing.T) {
	t.Parallel()
	wantDone(t, python(t, "pylibmc_client.py", portOf(start(t).addr)))
}

func TestDalli(t *testing.T) {
	t.Parallel()
	wantDone(t, dalli(t, portOf(start(t).addr)))
}

func TestLibrariesLogInBySASL(t *testing.T) {
	t.Parallel()
	port := portOf(serve(t, saslCommand(t, passwordFile(t))).addr)
	wantDone(t, python(t, "pylibmc_client.py", port, user, password))
	port = portOf(serve(t, saslCommand(t, passwordFile(t))).addr)
	wantDone(t, dalli(t, port, user, password))
}

func TestSpymemcached(t *testing.T) {
	t.Parallel()
	wantDone(t, program(t, "java", "default-jdk-headless and libspymemcached-java",
		"-cp", "/usr/share/java/spymemcached.jar", "testdata/SpyClient.java", portOf(start(t).addr)))
}

func TestPHP(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"text", "binary"} {
		wantDone(t, php(t, "testdata/client.php", portOf(start(t).addr), protocol))
	}
}

func TestPHPSessionsAndTheirLocks(t *testing.T) {
	t.Parallel()
	const visitors, visits = 4, 25
	for _, protocol := range []string{"text", "binary"} {
		s := start(t, "-t", "2")
		var running []*process
		for range visitors {
			running = append(running, spawn(t, php(t, "testdata/session.php", portOf(s.addr), protocol, fmt.Sprint(visits))))
		}
		for _, visitor := range running {
			visitor.output()
		}
		c := s.dial()
		c.wantValue("memc.sess.key.shared", fmt.Sprintf("visits|i:%d;", visitors*visits))
		c.wantStat("", "curr_items", 1) // no lock is left
	}
}

func TestMemcachedTool(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.dial()
	c.fill("small", 70, 10)
	c.fill("medium", 30, 3000)
	c.fill("odd,%/", 5, 3000)
	tool := func(mode string) string {
		return spawn(t, program(t, "/usr/share/memcached/scripts/memcached-tool", "memcached", s.addr, mode)).output()
	}

	// The columns are class, chunk size, age, pages and items.
	items := 0
	for _, row := range strings.Split(tool("display"), "\n")[1:] {
		if columns := strings.Fields(row); len(columns) > 4 {
			items += atoi(t, columns[4])
		}
	}
	if items != 105 {
		t.Errorf("display counts %d items, want 105", items)
	}
	wantContains(t, strings.Join(strings.Fields(tool("stats")), " "), "curr_items 105 ", "version 1.6.45")

	copied := start(t).dial()
	copied.send(tool("dump"))
	copied.receive(strings.Repeat("STORED\r\n", 105))
	copied.wantAll("small", 70, 10)
	copied.wantAll("medium", 30, 3000)
	copied.wantAll("odd,%/", 5, 3000)
}
