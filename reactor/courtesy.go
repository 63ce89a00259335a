package reactor

import (
	"errors"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A gnet loop never blocks in a way that Go's scheduler sees. This file makes up for that.

// yieldInTime keeps a busy loop from being preempted, which the runtime does after
// 10 ms. That costs a signal, or if the loop is in a system call, some sixty
// wake-ups of the runtime's monitor thread.
func (l *loop) yieldInTime(now time.Time) {
	const every = 4 * time.Millisecond
	if now.Sub(l.yielded) >= every {
		l.yielded = now
		runtime.Gosched()
	}
}

// prompter makes the runtime poll the sockets that goroutines wait on: those of
// the acceptor, UDP and detached connections. While loops hold every processor,
// it would do so only every 10 ms. A spare processor would mend that too, but
// its wake-ups cost a lightly loaded loop half as much CPU again.
type prompter struct {
	wanted atomic.Bool  // such a goroutine has been busy lately
	due    atomic.Int64 // since Reactor.started; negative while a loop is prompting

	in, out *os.File
	waiter  syscall.RawConn
	written bool
	token   [1]byte
	step    func(fd uintptr) bool
}

// prompterEnds is the descriptors of its pipe.
const prompterEnds = 2

func (p *prompter) open() (err error) {
	if p.in, p.out, err = os.Pipe(); err != nil {
		return err
	}
	out := int(p.out.Fd())
	p.step = func(in uintptr) (done bool) {
		if done, p.written = p.written, true; !done {
			// Failures cost at most the wait for the deadline.
			_, _ = unix.Read(int(in), p.token[:])
			_, _ = unix.Write(out, p.token[:])
		}
		return done
	}
	p.waiter, err = p.in.SyscallConn()
	return err
}

func (p *prompter) close() error { return errors.Join(p.in.Close(), p.out.Close()) }

func (p *prompter) want() {
	if !p.wanted.Load() {
		p.wanted.Store(true)
	}
}

// prompt waits for a pipe that is ready, which the runtime can only learn by
// polling. It does not poll while others are runnable, hence the deadline.
func (p *prompter) prompt(started time.Time) {
	const every, longest = time.Millisecond, 50 * time.Microsecond
	now := time.Since(started)
	if due := p.due.Load(); due >= 0 && due <= int64(now) && p.due.CompareAndSwap(due, -1) {
		if p.written = false; p.in.SetReadDeadline(started.Add(now+longest)) == nil {
			_ = p.waiter.Read(p.step)
		}
		p.due.Store(int64(now + every))
	}
}
