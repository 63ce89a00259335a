//go:build linux

package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// process is a child that does not outlive its test.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr capture
	done           chan struct{}
}

// capture is output that can be read while it is written.
type capture struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (c *capture) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.buf.Write(p)
}

func (c *capture) String() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.buf.String()
}

func spawn(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.stdout
	}
	cmd.Stderr = &p.stderr
	cmd.WaitDelay = patience
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL // go test skips clean-ups when it times out
	must(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // the outcome is read from ProcessState
		close(p.done)
	}()
	t.Cleanup(func() {
		p.kill()
		if log := p.log(); t.Failed() && log != "" {
			t.Logf("%s wrote:\n%s", cmd, log[max(0, len(log)-3000):])
		}
	})
	return p
}

func (p *process) log() string { return p.stderr.String() }

func (p *process) awaitLog(part string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("the log has %q", part), func() bool { return strings.Contains(p.log(), part) })
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// wait returns the exit status, which is -1 after death by a signal.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(2 * patience):
		p.t.Fatalf("%s did not exit", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// output waits for a successful exit and returns the standard output.
func (p *process) output() string {
	p.t.Helper()
	if code := p.wait(); code != 0 {
		p.t.Fatalf("%s exited with status %d after printing:\n%.4000s", p.cmd, code, p.stdout.String())
	}
	return p.stdout.String()
}

func (p *process) signal(sig syscall.Signal) {
	p.t.Helper()
	must(p.t, p.cmd.Process.Signal(sig))
}

// stop sends sig and requires a clean exit.
func (p *process) stop(sig syscall.Signal) {
	p.t.Helper()
	p.signal(sig)
	p.output()
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only when it has already gone
	<-p.done
}

func (p *process) proc(name string) string {
	p.t.Helper()
	return readFile(p.t, fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, name))
}

// status returns the first number of a field of /proc/PID/status.
func (p *process) status(field string) int {
	p.t.Helper()
	match := regexp.MustCompile(`(?m)^` + field + `:\s+(\d+)`).FindStringSubmatch(p.proc("status"))
	if match == nil {
		p.t.Fatalf("the process status has no %s", field)
	}
	return atoi(p.t, match[1])
}

func (p *process) residentBytes() int { return p.status("VmRSS") << 10 }

// server is a process that has said where it listens.
type server struct {
	*process
	addr string   // the first TCP address
	tcp  []string // every TCP address, in the order reported
	udp  string
}

// onLoopback are the arguments that keep a server private to its test.
var onLoopback = []string{"-l", "127.0.0.1", "-p", "-1"}

func command(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return exec.Command(slabd(t), args...)
}

func serverCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return command(t, slices.Concat(onLoopback, args)...)
}

func withEnv(cmd *exec.Cmd, env ...string) *exec.Cmd {
	cmd.Env = append(cmd.Environ(), env...)
	return cmd
}

// start runs slabd on a free loopback port.
func start(t *testing.T, args ...string) *server {
	t.Helper()
	return serve(t, serverCommand(t, args...))
}

var portLine = regexp.MustCompile(`(TCP|UDP) (INET6?): (\d+)\n`)

// serve starts cmd and waits for its port file.
func serve(t *testing.T, cmd *exec.Cmd) *server {
	t.Helper()
	dir := tempDir(t)
	must(t, os.Chmod(dir, 0o777)) // the server may be another user
	portFile := filepath.Join(dir, "ports")
	s := &server{process: spawn(t, withEnv(cmd, "MEMCACHED_PORT_FILENAME="+portFile))}
	eventually(t, "the server listens", func() bool { return exists(portFile) || s.exited() })
	if !exists(portFile) {
		t.Fatalf("%s exited at start", cmd)
	}
	for _, match := range portLine.FindAllStringSubmatch(readFile(t, portFile), -1) {
		host := map[string]string{"INET": "127.0.0.1", "INET6": "::1"}[match[2]]
		if addr := net.JoinHostPort(host, match[3]); match[1] == "TCP" {
			s.tcp = append(s.tcp, addr)
		} else {
			s.udp = addr
		}
	}
	if len(s.tcp) > 0 {
		s.addr = s.tcp[0]
	}
	return s
}

// wantRefusal runs cmd, and requires a failure with one line that has all of parts.
func wantRefusal(t *testing.T, cmd *exec.Cmd, parts ...string) {
	t.Helper()
	p := spawn(t, cmd)
	if code := p.wait(); code <= 0 {
		t.Errorf("exit status %d, want a failure", code)
	}
	if n := strings.Count(p.log(), "\n"); n != 1 {
		t.Errorf("%d lines on standard error, want 1", n)
	}
	wantContains(t, p.log(), parts...)
}

// reserveAddr returns a loopback address for a program that cannot pick its
// own port. A socket that is bound but never listens keeps the kernel from
// giving the port to anyone else, while SO_REUSEADDR lets that program have it.
func reserveAddr(t *testing.T) string {
	t.Helper()
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { _ = syscall.Close(fd) })
	must(t, syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1))
	must(t, syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(fd)
	must(t, err)
	return fmt.Sprintf("127.0.0.1:%d", as[*syscall.SockaddrInet4](bound).Port)
}

func portOf(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }

// as is a type assertion that says what it found.
func as[T any](value any) T {
	typed, ok := value.(T)
	if !ok {
		panic(fmt.Sprintf("%T is not %T", value, typed))
	}
	return typed
}

func accepts(addr string) bool {
	c, err := net.DialTimeout("tcp", addr, patience)
	if err != nil {
		return false
	}
	_ = c.Close()
	return true
}

func atoi(t *testing.T, s string) int {
	t.Helper()
	n, err := strconv.Atoi(s)
	must(t, err)
	return n
}
