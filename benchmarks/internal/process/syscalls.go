package process

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
)

// SyscallCounter counts the system calls of all of a process's threads while
// work runs.
type SyscallCounter struct {
	Name  string
	Count func(pid PID, work func() error) (int, error)
}

// FindSyscallCounter prefers perf, which hardly slows the server. Under strace
// a server is much slower, and so finds more to do at each wake-up.
func FindSyscallCounter() (SyscallCounter, error) {
	if exec.Command("perf", "stat", "-e", perfEvent, "--", "true").Run() == nil {
		return SyscallCounter{"perf", countWithPerf}, nil
	}
	if _, err := exec.LookPath("strace"); err == nil {
		return SyscallCounter{"strace", countWithStrace}, nil
	}
	return SyscallCounter{}, errors.New("needs perf, with the right to read tracepoints, or strace on PATH")
}

const perfEvent = "raw_syscalls:sys_enter"

// countWithPerf has perf count for as long as a cat runs: its echo shows that
// counting has begun, and closing its input ends it.
func countWithPerf(pid PID, work func() error) (int, error) {
	cmd := exec.Command("perf", "stat", "-x", ";", "-e", perfEvent, "-p", strconv.Itoa(int(pid)), "--", "cat")
	var summary bytes.Buffer
	cmd.Stderr = &summary
	in, err := cmd.StdinPipe()
	if err != nil {
		return 0, err
	}
	echo, err := cmd.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	if _, err = io.WriteString(in, "\n"); err == nil {
		_, err = echo.Read(make([]byte, 1))
	}
	if err == nil {
		err = work()
	}
	if err := errors.Join(err, in.Close(), cmd.Wait()); err != nil {
		return 0, fmt.Errorf("under perf: %w: %s", err, &summary)
	}
	return perfTotal(summary.String())
}

func perfTotal(summary string) (int, error) {
	for line := range strings.Lines(summary) {
		if count, rest, _ := strings.Cut(line, ";"); strings.Contains(rest, perfEvent) {
			return strconv.Atoi(count)
		}
	}
	return 0, fmt.Errorf("perf printed no count: %q", summary)
}

func countWithStrace(pid PID, work func() error) (int, error) {
	cmd := exec.Command("strace", "-f", "-c", "-U", "calls,name", "-p", strconv.Itoa(int(pid)))
	pipe, err := cmd.StderrPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	output := bufio.NewReader(pipe)
	greeting, err := output.ReadString('\n')
	if err == nil && strings.Contains(greeting, "attached") {
		err = work()
	} else {
		err = fmt.Errorf("strace did not attach: %q", greeting)
	}
	_ = cmd.Process.Signal(os.Interrupt) // fails only if it has exited
	summary, readErr := io.ReadAll(output)
	_ = cmd.Wait() // it dies of the signal
	if err := errors.Join(err, readErr); err != nil {
		return 0, err
	}
	return straceTotal(string(summary))
}

func straceTotal(summary string) (int, error) {
	for line := range strings.Lines(summary) {
		if fields := strings.Fields(line); len(fields) == 2 && fields[1] == "total" {
			return strconv.Atoi(fields[0])
		}
	}
	return 0, fmt.Errorf("strace printed no total: %q", summary)
}
