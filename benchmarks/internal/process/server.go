// Package process starts cache servers on loopback and watches them from
// outside: processor time, resident memory and bytes written.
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

// A starting server gets about a minute of tries, which leaves time to load a snapshot.
const startTries, startPause = 12_000, 5 * time.Millisecond

// Command says how to start a server that takes memcached's flags.
type Command struct {
	Path string
	Args []string
	CPUs []int // where it may run
}

// Server is a running server.
type Server struct {
	PID
	Port int
	// Control is an open connection, for stats and other commands.
	Control *load.Client

	cmd    *exec.Cmd
	output bytes.Buffer  // to be read only once exited is closed
	exited chan struct{} // closed when the process has been waited for
}

// Start starts a server on a free port. It is ready after Await.
func Start(c Command) (*Server, error) {
	port, err := FreePort()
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
	return s, nil
}

// Await opens Control, with TLS unless config is nil, once the server answers.
func (s *Server) Await(config *tls.Config) (err error) {
	s.Control, err = await(s.Port, config, s.running)
	return err
}

// FreePort returns a port of 127.0.0.1 that nothing listens on.
func FreePort() (int, error) {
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
	for try := 1; ; try++ {
		c, err := load.Connect(port, config)
		if err == nil {
			if _, err = c.Ask("version"); err == nil {
				return c, nil
			}
			c.Close()
		}
		if !running() || try == startTries {
			return nil, err
		}
		time.Sleep(startPause)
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

// Pause freezes the server, so that its background work neither disturbs
// another's turn nor escapes being counted in its own.
func (s *Server) Pause() error { return s.cmd.Process.Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (s *Server) Resume() error { return s.cmd.Process.Signal(syscall.SIGCONT) }

// Stop asks the server to stop and keep what it holds, and waits until it has.
func (s *Server) Stop() error {
	if err := s.cmd.Process.Signal(syscall.SIGUSR1); err != nil {
		return err
	}
	<-s.exited
	return nil
}

// ErrCrashed marks a server that failed by itself.
var ErrCrashed = errors.New("crashed")

// Kill ends the server. If it had already failed, the error has its output.
func (s *Server) Kill() error {
	_ = s.cmd.Process.Kill() // fails only if it has exited
	<-s.exited
	state := s.cmd.ProcessState
	if status, ok := state.Sys().(syscall.WaitStatus); state.Success() || ok && status.Signal() == syscall.SIGKILL {
		return nil
	}
	return fmt.Errorf("%w: %s: %.2000s", ErrCrashed, state, strings.TrimSpace(s.output.String()))
}
