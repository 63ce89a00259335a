//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestBadValuesAreRefusedInOneLine(t *testing.T) {
	t.Parallel()
	missing := filepath.Join(tempDir(t), "missing", "file")
	for _, tc := range []struct {
		args  []string
		named string
	}{
		{[]string{"-p", "70000"}, "-p"},
		{[]string{"-m", "lots"}, "-m"},
		{[]string{"-m", "1"}, "-m"},
		{[]string{"-m"}, "-m"},
		{[]string{"-t", "0"}, "-t"},
		{[]string{"-c", "0"}, "-c"},
		{[]string{"-f", "1"}, "-f"},
		{[]string{"-n", "0"}, "-n"},
		{[]string{"-I", "2g"}, "-I"},
		{[]string{"-m", "8", "-I", "5m"}, "-I"},
		{[]string{"-B", "morse"}, "-B"},
		{[]string{"-m", "two\nlines"}, "-m"},
		{[]string{"--bogus"}, "bogus"},
		{[]string{"-m 64 -S"}, "-S"},
		{[]string{"--config", missing}, "missing"},
		{[]string{"-o", "bogus"}, "bogus"},
		{[]string{"-o", "ext_path=" + missing + "/flash:1G"}, "missing/file/flash"},
		{[]string{"-o", "proxy_config=" + missing}, "proxy"},
		{[]string{"-Z"}, "ssl_chain_cert"},
		{[]string{"-Z", "-o", "ssl_chain_cert=" + missing}, "missing"},
		{[]string{"-Y", missing}, "missing"},
		{[]string{"-e", missing}, "missing"},
	} {
		t.Run(strings.ReplaceAll(strings.Join(tc.args, " "), missing, "FILE"), func(t *testing.T) {
			wantRefusal(t, serverCommand(t, tc.args...), tc.named)
		})
	}
}

func TestBusyPortIsRefusedInOneLine(t *testing.T) {
	t.Parallel()
	first := start(t, "-U", "-1")
	port := portOf(first.addr)
	wantRefusal(t, serverCommand(t, "-p", port), port, "in use")
	wantRefusal(t, serverCommand(t, "-U", portOf(first.udp)), portOf(first.udp), "in use")
	wantRefusal(t, serverCommand(t, "--http", first.addr), port, "in use")
	wantRefusal(t, serverCommand(t, "-d", "-p", port), port, "in use")
	first.dial().ping()
}

func TestHelpAndVersion(t *testing.T) {
	t.Parallel()
	// memcached's own test suite reads -h to learn what to test.
	help := spawn(t, serverCommand(t, "-h")).output()
	wantContains(t, help, "unix-socket", "enable-ssl", "memory-limit")
	wantContains(t, help, "ext_path")
	wantAbsent(t, help, "proxy_config", "no_drop_privileges")

	c := start(t).dial()
	c.expect("version", "VERSION 1.6.45")
	wantContains(t, spawn(t, serverCommand(t, "-V")).output(), "slabd "+c.stats("slabd")["version"])
}

func TestFlagsShowInSettings(t *testing.T) {
	t.Parallel()
	s := start(t, "--memory-limit=32", "-t", "3", "-c", "77", "-f", "1.5", "-I", "2m", "-M", "-o", "hashpower=20")
	settings := s.dial().stats("settings")
	for name, want := range map[string]string{
		"maxbytes": "33554432", "num_threads": "3", "maxconns": "77",
		"growth_factor": "1.50", "item_size_max": "2097152", "evictions": "off",
	} {
		if settings[name] != want {
			t.Errorf("%s is %q, want %q", name, settings[name], want)
		}
	}
	s.awaitLog("without effect")
	wantContains(t, s.log(), "hashpower")
}

func TestLogsAreJSONWithClassesAndCommands(t *testing.T) {
	t.Parallel()
	s := start(t, "-vv")
	c := s.dial()
	c.set("logged-key", "value")
	c.wantMiss("odd\x1b[2J\"\xff")
	s.dial().call(packet{opcode: opGet, key: "binary-key"}, statusNotFound)
	s.stop(syscall.SIGTERM)

	for line := range strings.Lines(s.log()) {
		var entry struct{ Level, Time, Message string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Level == "" || entry.Time == "" {
			t.Errorf("not a JSON log entry (%v): %q", err, line)
		}
	}
	if n := strings.Count(s.log(), "slab class"); n < 10 {
		t.Errorf("%d slab classes were logged", n)
	}
	wantContains(t, s.log(), "set logged-key", "binary-key")
	wantAbsent(t, s.log(), "\x1b")
}

func TestVerbosityCommandTurnsCommandLoggingOn(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.dial()
	c.wantMiss("while-quiet")
	c.expect("verbosity 2", "OK")
	c.wantMiss("while-loud")
	s.awaitLog("while-loud")
	wantAbsent(t, s.log(), "while-quiet", "slab class")
}

func TestSignalsStopItCleanly(t *testing.T) {
	t.Parallel()
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1} {
		t.Run(sig.String(), func(t *testing.T) {
			pidFile := filepath.Join(tempDir(t), "pid")
			s := start(t, "-P", pidFile)
			c := s.dial()
			c.ping()
			eventually(t, "the pid file is there", func() bool { return exists(pidFile) })
			if got, want := readFile(t, pidFile), fmt.Sprintln(s.cmd.Process.Pid); got != want {
				t.Errorf("the pid file holds %q, want %q", got, want)
			}
			s.stop(sig)
			c.wantClosed()
			if exists(pidFile) {
				t.Error("the pid file was left behind")
			}
		})
	}
}

func TestDaemonListensOnceItsParentExits(t *testing.T) {
	t.Parallel()
	addr, pidFile := reserveAddr(t), filepath.Join(tempDir(t), "pid")
	t.Cleanup(func() {
		var pid int
		content, _ := os.ReadFile(pidFile) // it is gone after a clean stop
		if _, err := fmt.Sscan(string(content), &pid); err == nil && pid > 1 {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	})
	parent := spawn(t, serverCommand(t, "-d", "-P", pidFile, "-p", portOf(addr)))
	parent.output()

	c := dial(t, "tcp", addr)
	pid := c.stat("", "pid")
	if got := readFile(t, pidFile); got != fmt.Sprintln(pid) || pid == parent.cmd.Process.Pid {
		t.Fatalf("the pid file holds %q; the daemon is %d, and its parent was %d", got, pid, parent.cmd.Process.Pid)
	}
	must(t, syscall.Kill(pid, syscall.SIGTERM))
	eventually(t, "the daemon removes its pid file", func() bool { return !exists(pidFile) })
}

func TestSystemdIsToldOfEachState(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(tempDir(t), "notify")
	systemd, err := net.ListenPacket("unixgram", socket)
	must(t, err)
	t.Cleanup(func() { _ = systemd.Close() })
	wantState := func(state string) {
		t.Helper()
		buf := make([]byte, 1024)
		must(t, systemd.SetReadDeadline(time.Now().Add(patience)))
		n, _, err := systemd.ReadFrom(buf)
		must(t, err)
		wantContains(t, string(buf[:n]), state)
	}

	addr := reserveAddr(t)
	p := spawn(t, withEnv(serverCommand(t, "-p", portOf(addr)), "NOTIFY_SOCKET="+socket))
	wantState("READY=1")
	c := dial(t, "tcp", addr)
	c.set("k", "v")
	p.signal(syscall.SIGHUP)
	wantState("RELOADING=1")
	wantState("READY=1")
	c.wantValue("k", "v")
	p.stop(syscall.SIGTERM)
	wantState("STOPPING=1")
}

func TestShutdownCommand(t *testing.T) {
	t.Parallel()
	c := start(t).dial()
	c.expect("shutdown", "SERVER_ERROR: shutdown not enabled")
	c.ping()

	for _, request := range []string{"shutdown", "shutdown graceful"} {
		s := start(t, "-A")
		s.dial().send(request + "\r\n")
		s.output()
	}
}

// memcached_exporter and memcached-tool parse these replies.
func TestStatsHaveTheShapeThatToolsAssume(t *testing.T) {
	t.Parallel()
	c := start(t).dial()
	c.fill("small", 10, 10)
	c.fill("large", 10, 1000)
	c.expect("cas small0 0 0 1 0\r\nx", "EXISTS")
	c.expect("cas absent 0 0 1 1\r\nx", "NOT_FOUND")
	for name, want := range map[string]int{"cmd_set": 22, "cas_hits": 0, "cas_badval": 1, "cas_misses": 1, "curr_items": 20} {
		c.wantStat("", name, want)
	}
	for _, name := range []string{"rusage_user", "rusage_system"} {
		if got := c.stats("")[name]; !regexp.MustCompile(`^\d+\.\d{6}$`).MatchString(got) {
			t.Errorf("%s is %q, want six digits after the dot", name, got)
		}
	}
	for name, value := range c.stats("settings") {
		if value == "" || strings.Contains(value, " ") {
			t.Errorf("the setting %s is %q", name, value)
		}
	}
	slabs, classes := c.stats("slabs"), c.classes()
	if len(classes) < 2 {
		t.Errorf("the classes in use are %v, want at least two", classes)
	}
	for _, class := range classes {
		for _, name := range []string{"cmd_set", "cas_hits", "cas_badval"} {
			if slabs[class+":"+name] == "" {
				t.Errorf("class %s has no %s", class, name)
			}
		}
	}
}

// classes returns the numbers of the slab classes that hold pages.
func (c *conn) classes() []string {
	c.t.Helper()
	var classes []string
	for name, pages := range c.stats("slabs") {
		if class, ok := strings.CutSuffix(name, ":total_pages"); ok && pages != "0" {
			classes = append(classes, class)
		}
	}
	return classes
}
