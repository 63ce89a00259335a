package top

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"slabd/internal/cli/client"
)

func openTerminal(t *testing.T) (user, program *os.File) {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	user = os.NewFile(uintptr(fd), "ptmx")
	n, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)); err == nil {
		program, err = os.OpenFile("/dev/pts/"+strconv.Itoa(n), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = user.Close(), program.Close() })
	return user, program
}

// flakyTarget answers with its generation as the version, and hangs up while that is 0.
func flakyTarget(t *testing.T, generation *atomic.Int32) Target {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			lines := bufio.NewScanner(conn)
			for reply := "VERSION 1\r\n"; generation.Load() > 0 && lines.Scan(); {
				_, _ = io.WriteString(conn, reply)
				reply = "STAT version v" + strconv.Itoa(int(generation.Load())) + "\r\nEND\r\n"
			}
			_ = conn.Close()
		}
	}()
	return Target{Interval: time.Millisecond, Dial: func(ctx context.Context) (*client.Conn, error) {
		if generation.Load() == 0 {
			return nil, unix.ECONNREFUSED
		}
		return client.Dial(ctx, client.Options{Addr: listener.Addr().String(), Timeout: time.Minute})
	}}
}

func TestWatchOutlastsTheServerAndRestoresTheTerminal(t *testing.T) {
	user, program := openTerminal(t)
	_ = user.SetReadDeadline(time.Now().Add(time.Minute))
	await := func(want string) {
		for seen, buffer := "", make([]byte, 4096); !strings.Contains(seen, want); {
			n, err := user.Read(buffer)
			if err != nil {
				t.Fatalf("waiting for %q: %v", want, err)
			}
			seen = seen[max(0, len(seen)-len(want)):] + string(buffer[:n])
		}
	}
	fd := int(program.Fd())
	before, _ := unix.IoctlGetTermios(fd, unix.TCGETS)
	var generation atomic.Int32
	generation.Store(1)
	target, done := flakyTarget(t, &generation), make(chan error, 1)
	go func() { done <- Watch(t.Context(), target, program, program) }()

	await("v1 at")
	generation.Store(0)
	await("NOT CONNECTED")
	generation.Store(2)
	await("v2 at")
	_, _ = user.WriteString("q")
	await(leaveScreen)
	err := <-done
	if after, _ := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil || *after != *before {
		t.Errorf("%v; the terminal went from %+v to %+v", err, before, after)
	}
}
