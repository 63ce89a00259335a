package daemon

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// detachedEnv tells the second process that it is the daemon.
	detachedEnv = "SLABD_DETACHED"
	// readyFD is the daemon's end of a pipe to its parent: the first extra file.
	readyFD = 3
)

// parent is the daemon's way to the process that waits in Detach.
var parent struct {
	pipe       *os.File
	keepStderr bool
}

// Detach runs this program again in a session of its own, since Go cannot fork.
//
// In that process it returns at once with isParent false. In the first, it
// waits, and returns the status to exit with: 0 once the daemon has called
// [Ready], or the daemon's own if it ended first. The two share standard error
// until Ready, so the daemon prints its own error; with keepStderr it goes on
// logging there. The working directory stays, so relative paths still hold.
func Detach(keepStderr bool) (isParent bool, status int, err error) {
	if os.Getenv(detachedEnv) != "" {
		parent.pipe, parent.keepStderr = os.NewFile(readyFD, "parent"), keepStderr
		return false, 0, os.Unsetenv(detachedEnv)
	}
	if status, err = startAndWait(); err != nil {
		return true, 1, fmt.Errorf("cannot run in the background: %w; start without -d", err)
	}
	return true, status, nil
}

func startAndWait() (status int, err error) {
	program, err := ownPath()
	if err != nil {
		return 0, err
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer func() { _ = reader.Close() }()
	child := &exec.Cmd{
		Path:        program,
		Args:        os.Args,
		Env:         append(os.Environ(), detachedEnv+"=1"),
		Stderr:      os.Stderr,
		ExtraFiles:  []*os.File{writer},
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	err = child.Start()
	_ = writer.Close()
	if err != nil {
		return 0, err
	}
	if n, _ := reader.Read(make([]byte, 1)); n == 1 {
		return 0, child.Process.Release()
	}
	_ = child.Wait() // ProcessState has the outcome
	if status := child.ProcessState.ExitCode(); status > 0 {
		return status, nil
	}
	return 0, fmt.Errorf("the daemon ended before it listened (%s)", child.ProcessState)
}

// ownPath is this program's file. It keeps a link that the program was started
// through, since that gives the daemon its name for pgrep and init scripts.
func ownPath() (string, error) {
	program, err := os.Executable()
	if err != nil {
		return "", err
	}
	if link, err := exec.LookPath(os.Args[0]); err == nil && sameFile(link, program) {
		return link, nil
	}
	return program, nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// releaseParent lets go of standard error first, so that whoever reads the
// parent's sees it end. A failure leaves nothing to do but go on serving.
func releaseParent() {
	if parent.pipe == nil {
		return
	}
	if !parent.keepStderr {
		// Standard output is the null device already.
		_ = unix.Dup2(unix.Stdout, unix.Stderr)
	}
	_, _ = parent.pipe.Write([]byte{1})
	_ = parent.pipe.Close()
	parent.pipe = nil
}
