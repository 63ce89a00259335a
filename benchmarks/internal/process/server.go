// Package process starts cache servers on loopback and watches them from
// outside: processor time, resident memory and system calls.
package process

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"slabd/benchmarks/internal/load"
)

// startTimeout leaves time to preallocate memory or to load a snapshot.
const startTimeout = time.Minute

// Command says how to start a server that takes memcached's flags.
type Command struct {
	Path string
	Args []string
	CPUs []int       // where it may run
	TLS  *tls.Config // how to reach it, if Args turn TLS on
}

// Server is a running server.
type Server struct {
	// MayRefuse excuses refused stores, as memcached has now and then when it evicts fast.
	MayRefuse bool

	PID
	Port int
	// Control is an open connection, for stats and other commands.
	Control *load.Client

	cmd    *exec.Cmd
	output bytes.Buffer  // to be read only once exited is closed
	exited chan struct{} // closed when the process has been waited for
}

// Start starts a server on a free port, and returns once it answers.
func Start(c Command) (*Server, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	args := []string{"-l", "127.0.0.1", "-p", strconv.Itoa(port)}
	if os.Geteuid() == 0 {
		args = append(args, "-u", "root") // memcached insists
	}
	s := &Server{Port: port, cmd: exec.Command(c.Path, append(args, c.Args...)...), exited: make(chan struct{})}
	s.cmd.Stdout, s.cmd.Stderr = &s.output, &s.output
	if err := StartOn(s.cmd, c.CPUs); err != nil {
		return nil, err
	}
	s.PID = PID(s.cmd.Process.Pid)
	go func() {
		_ = s.cmd.Wait() // ProcessState has the outcome
		close(s.exited)
	}()
	if s.Control, err = await(port, c.TLS, s.running); err != nil {
		return nil, errors.Join(fmt.Errorf("starting %s: %w", c.Path, err), s.Close())
	}
	return s, nil
}

// freePort returns a port of 127.0.0.1 that nothing listens on.
func freePort() (int, error) {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	_, port, err := net.SplitHostPort(l.Addr().String())
	if err := errors.Join(err, l.Close()); err != nil {
		return 0, err
	}
	return strconv.Atoi(port)
}

// await returns a connection to a starting server once it answers a command.
func await(port int, config *tls.Config, running func() bool) (*load.Client, error) {
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(5 * time.Millisecond) {
		c, err := load.Connect(port, config)
		if err == nil {
			if _, err = c.Ask("version"); err == nil {
				return c, nil
			}
			c.Close()
		}
		if !running() || time.Now().After(deadline) {
			return nil, err
		}
	}
}

func (s *Server) running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return true
	}
}

// Stat returns one of the general stats.
func (s *Server) Stat(name string) (float64, error) {
	stats, err := s.Control.Stats("")
	if err != nil {
		return 0, err
	}
	return stats.Number(name)
}

// Pause freezes the server, so that its background work neither disturbs
// another's turn nor escapes being counted in its own.
func (s *Server) Pause() error { return s.cmd.Process.Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (s *Server) Resume() error { return s.cmd.Process.Signal(syscall.SIGCONT) }

// Terminate asks the server to stop, waits until it has, and returns its peak
// resident memory in bytes.
func (s *Server) Terminate() (int, error) {
	if err := s.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return 0, err
	}
	select {
	case <-s.exited:
	case <-time.After(startTimeout):
		return 0, errors.New("the server did not stop on SIGTERM")
	}
	usage, ok := s.cmd.ProcessState.SysUsage().(*syscall.Rusage)
	if !ok {
		return 0, errors.ErrUnsupported
	}
	return int(usage.Maxrss) << 10, nil
}

// Close kills the server. If it had already failed, the error has its output.
func (s *Server) Close() error {
	_ = s.cmd.Process.Kill() // fails only if it has exited
	<-s.exited
	if s.Control != nil {
		s.Control.Close()
	}
	state := s.cmd.ProcessState
	if status, ok := state.Sys().(syscall.WaitStatus); state.Success() || ok && status.Signal() == syscall.SIGKILL {
		return nil
	}
	const shown = 4000
	output := strings.TrimSpace(s.output.String())
	return fmt.Errorf("%s: %s:\n%s", s.cmd.Path, state, output[:min(len(output), shown)])
}
