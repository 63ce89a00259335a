package daemon

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortTempDir keeps a socket's path within the kernel's limit.
func shortTempDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "d")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func read(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		return "missing"
	}
	return string(data)
}

func TestPIDFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pid")
	remove, err := WritePIDFile(path)
	must(t, err)
	if got := read(path); got != fmt.Sprintln(os.Getpid()) {
		t.Errorf("got %q", got)
	}
	if remove(); read(path) != "missing" {
		t.Error("the file was left behind")
	}
	must(t, os.WriteFile(path, []byte("1\n"), 0o600))
	if remove(); read(path) != "1\n" {
		t.Error("another process's file was removed")
	}
	for _, bad := range []string{filepath.Dir(path), filepath.Join(path, "below")} {
		if _, err := WritePIDFile(bad); err == nil || !strings.Contains(err.Error(), "-P") {
			t.Errorf("%s: got %v", bad, err)
		}
	}
}

func TestPortFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ports")
	must(t, WritePortFile(path, nil))
	if got := read(path); got != "" {
		t.Errorf("with no listener: %q", got)
	}
	must(t, WritePortFile(path, []net.Addr{
		&net.TCPAddr{IP: net.IPv4zero, Port: 1}, &net.UnixAddr{Name: "s"}, &net.UDPAddr{IP: net.IPv6loopback, Port: 2},
	}))
	if got := read(path); got != "TCP INET: 1\nUDP INET6: 2\n" {
		t.Errorf("got %q", got)
	}
}

func TestLookupUser(t *testing.T) {
	if uid, gid, err := lookUpUser("54321"); uid != 54321 || gid != 54321 || err != nil {
		t.Errorf("got %d, %d, %v", uid, gid, err)
	}
	for _, name := range []string{"-1", "4294967295", "4294967296"} {
		if uid, _, err := lookUpUser(name); err == nil {
			t.Errorf("%s became uid %d", name, uid)
		}
	}
}

func TestUsersOfANameServiceAreFound(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "getent"), []byte("#!/bin/sh\necho 'remote:*:70001:70002::/:/bin/false'\n"), 0o755))
	t.Setenv("PATH", dir)
	if uid, gid, err := lookUpUser("remote"); uid != 70001 || gid != 70002 || err != nil {
		t.Errorf("got %d, %d, %v", uid, gid, err)
	}
}

func TestRunningPID(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pid")
	for content, want := range map[string]int{
		fmt.Sprintln(os.Getppid()): os.Getppid(), fmt.Sprintln(os.Getpid()): 0, "2147483647": 0, "-1": 0, "": 0,
	} {
		must(t, os.WriteFile(path, []byte(content), 0o600))
		if got := RunningPID(path); got != want {
			t.Errorf("%q: got %d", content, got)
		}
	}
}

func TestAStalledOrLostReaderCostsOnlyLines(t *testing.T) {
	reader, out, err := os.Pipe()
	must(t, err)
	defer func() { _ = out.Close() }()
	w := &pipeWriter{out: out, fd: int32(out.Fd()), patience: time.Millisecond}
	for !w.stalled {
		fmt.Fprintln(w, strings.Repeat("x", 3*pipeAtom))
	}
	w.patience = time.Hour // a stalled reader is not waited for again
	fmt.Fprintln(w, "dropped")

	buffer := make([]byte, 1<<20)
	_, err = reader.Read(buffer)
	must(t, err)
	fmt.Fprintln(w, "next")
	n, err := reader.Read(buffer)
	if got := strings.TrimPrefix(string(buffer[:n]), "\n"); err != nil || got != "next\n" {
		t.Errorf("once the reader was back, it got %q, %v", got, err)
	}

	must(t, reader.Close())
	if _, err := fmt.Fprintln(w, "lost"); err != nil {
		t.Error(err)
	}
}

func TestSystemdIsNotified(t *testing.T) {
	path := filepath.Join(shortTempDir(t), "s")
	socket, err := net.ListenPacket("unixgram", path)
	must(t, err)
	defer func() { _ = socket.Close() }()
	t.Setenv("NOTIFY_SOCKET", path)
	Ready()
	Reloading()
	Stopping()
	for _, want := range []string{"READY=1", "RELOADING=1\n", "STOPPING=1"} {
		message := make([]byte, 100)
		n, _, err := socket.ReadFrom(message)
		if err != nil || !strings.HasPrefix(string(message[:n]), want) {
			t.Errorf("got %q, %v; want %q", message[:n], err, want)
		}
	}
}

func TestLogIsJSONAndFollowsVerbosity(t *testing.T) {
	defer zerolog.SetGlobalLevel(zerolog.GlobalLevel())
	for verbosity, want := range map[int]string{0: "info", 1: "info debug", 2: "info debug trace", 9: "info debug trace"} {
		out, err := os.Create(filepath.Join(t.TempDir(), "log"))
		must(t, err)
		log := NewLogger(out)
		SetVerbosity(verbosity)
		log.Info().Send()
		log.Debug().Send()
		log.Trace().Send()
		must(t, out.Close())
		var levels []string
		for line := range strings.Lines(read(out.Name())) {
			var event struct{ Level string }
			must(t, json.Unmarshal([]byte(line), &event))
			levels = append(levels, event.Level)
		}
		if got := strings.Join(levels, " "); got != want {
			t.Errorf("verbosity %d logs %q", verbosity, got)
		}
	}
}

func TestTerminalLogEscapesControlCharacters(t *testing.T) {
	var out bytes.Buffer
	writer := consoleWriter(&out)
	writer.NoColor = true
	log := zerolog.New(writer)
	log.Warn().Str("key", "a\x1b[2J").Msg("get \x1b[2J\nb")
	if got := out.String(); !strings.Contains(got, `get \x1b[2J\nb key="a\x1b[2J"`) {
		t.Errorf("got %q", got)
	}
}
