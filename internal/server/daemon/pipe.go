package daemon

import (
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// logPatience is how long a line waits for a reader that has fallen behind.
	// A reader that is merely slow takes some of the pipe far sooner.
	logPatience = time.Second
	// pipeAtom is what a pipe that reports room takes without blocking: Linux's PIPE_BUF.
	pipeAtom = 4096
)

// A pipeWriter writes the log to a pipe or a socket, whose reader may stall or
// leave. Lines are then dropped, so that neither requests nor a stop wait for it.
type pipeWriter struct {
	out      *os.File
	fd       int32
	patience time.Duration

	mu      sync.Mutex
	stalled bool // the last line was dropped, so the next does not wait
	midLine bool // the reader has the start of a line, and not its end
}

// Write reports no error, since there is nowhere to report it to.
func (w *pipeWriter) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	rest := line
	if w.midLine {
		rest = append([]byte("\n"), line...)
	}
	for len(rest) > 0 && w.awaitRoom() {
		n, err := w.out.Write(rest[:min(len(rest), pipeAtom)])
		if err != nil {
			break
		}
		rest = rest[n:]
		w.midLine = len(rest) > 0
	}
	w.stalled = len(rest) > 0
	return len(line), nil
}

func (w *pipeWriter) awaitRoom() bool {
	deadline := time.Now()
	if !w.stalled {
		deadline = deadline.Add(w.patience)
	}
	for {
		n, err := unix.Poll([]unix.PollFd{{Fd: w.fd, Events: unix.POLLOUT}}, int(max(time.Until(deadline), 0).Milliseconds()))
		if !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}
