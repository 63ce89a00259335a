//go:build interop

package packaging

import (
	"bytes"
	"debug/elf"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"
)

const (
	testVersion = "9.8.7-rc1"
	patience    = 30 * time.Second
)

var machines = map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// try returns a command's standard output, or an error with all that it printed.
func try(name string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := try(name, args...)
	must(t, err)
	return out
}

func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func wantIn(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func freePort(t *testing.T) string {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	must(t, listener.Close())
	_, port, err := net.SplitHostPort(listener.Addr().String())
	must(t, err)
	return port
}

// ask waits for a server on a loopback port, and returns its replies to commands.
func ask(t *testing.T, port, commands string) string {
	t.Helper()
	var conn net.Conn
	eventually(t, func() (err error) {
		conn, err = net.Dial("tcp", "127.0.0.1:"+port)
		return err
	})
	defer func() { _ = conn.Close() }()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err := io.WriteString(conn, commands+"quit\r\n")
	must(t, err)
	replies, err := io.ReadAll(conn)
	must(t, err)
	return string(replies)
}

func wantServing(t *testing.T, port string) {
	t.Helper()
	wantIn(t, ask(t, port, "set k 0 0 2\r\nhi\r\nget k\r\nstats slabd\r\n"),
		"STORED\r\nVALUE k 0 2\r\nhi\r\nEND\r\n", "STAT version "+testVersion+"\r\n")
}

func wantStatic(t *testing.T, path, arch string) {
	t.Helper()
	binary, err := elf.Open(path)
	must(t, err)
	defer func() { _ = binary.Close() }()
	if dynamic := binary.Section(".interp") != nil; dynamic || binary.Machine != machines[arch] {
		t.Errorf("%s: machine %s, dynamic %t; want a static %s binary", path, binary.Machine, dynamic, arch)
	}
}
