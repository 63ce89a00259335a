package reactor

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	gnet "github.com/panjf2000/gnet/v2/pkg/errors"
	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"github.com/panjf2000/gnet/v2/pkg/queue"
	"golang.org/x/sys/unix"
)

const (
	edgeTriggered = true
	// timeSlice is how long a loop serves its run queue before it polls again. A poll costs under 1% of that.
	timeSlice = 200 * time.Microsecond
	// loopDescriptors is a poller's own, at most, and the pipe's.
	loopDescriptors = 5
)

// loop is one event loop.
type loop struct {
	*lane
	poller *netpoll.Poller
	pipe   [2]int // a byte in it wakes the loop
	conns  atomic.Int64
	meter  meter

	// For its goroutine alone.
	direct    directPoller
	now       time.Duration // as of this round or turn
	scheduled bool          // gnet is to call run
	signalled bool          // the pipe has had an event
	ready     []*conn       // those with an event since the last round
	runQueue  []*conn       // those with work left from their last turn
	taken     []*conn       // swaps with woken
	turn

	mu       sync.Mutex
	woken    []*conn
	pipeFull bool // the loop is yet to read the byte
	stopped  bool
}

func newLoop(ln *lane) (l *loop, err error) {
	l = &loop{lane: ln}
	if l.poller, err = netpoll.OpenPoller(); err != nil {
		return nil, err
	}
	if l.pipe, err = openPipe(); err != nil {
		return nil, errors.Join(os.NewSyscallError("pipe", err), l.poller.Close())
	}
	if err := l.watch(l.pipe[0]); err != nil {
		return nil, errors.Join(err, l.close())
	}
	// A loop that polls directly keeps its processor, so others must be left for everything else.
	if runtime.GOMAXPROCS(0) > ln.r.opts.Loops {
		l.direct.open(l.poller)
	}
	return l, nil
}

func (l *loop) watch(fd int) error {
	return l.poller.AddRead(&netpoll.PollAttachment{FD: fd}, edgeTriggered)
}

// poll is the loop's goroutine. gnet calls a task when it has passed on all the events that it has.
func (l *loop) poll() {
	run := l.run
	err := l.poller.Polling(func(fd int, event netpoll.IOEvent, flags netpoll.IOFlags) error {
		if l.note(fd, event, flags); !l.scheduled {
			l.scheduled = true
			return l.poller.Trigger(queue.HighPriority, run, nil)
		}
		return nil
	})
	if !errors.Is(err, gnet.ErrEngineShutdown) {
		panic(fmt.Errorf("an event loop cannot poll: %w", err))
	}
}

// run serves rounds for as long as it can poll without gnet.
func (l *loop) run(any) error {
	l.scheduled = false
	for {
		if l.signalled && !l.takeWoken() {
			return gnet.ErrEngineShutdown
		}
		more := l.round()
		if l.direct.poll(l, more) {
			continue
		}
		if more {
			l.wake(nil)
			runtime.Gosched()
		}
		return nil
	}
}

// note records an event, for the next round to act on.
func (l *loop) note(fd int, event netpoll.IOEvent, flags netpoll.IOFlags) {
	if c := l.r.conns.get(fd); c != nil && c.loop == l {
		c.readToEnd = c.readToEnd || cutsReads(event, flags)
		c.readable = !c.eof && (c.readable || c.readToEnd || netpoll.IsReadEvent(event))
		l.markReady(c)
		return
	}
	l.signalled = l.signalled || fd == l.pipe[0]
	for _, listener := range l.listeners() {
		listener.pending = listener.pending || fd == listener.fd
	}
}

// listeners are those that this loop accepts from.
func (l *loop) listeners() []*Listener {
	if l.id == 0 {
		return l.r.streams
	}
	return nil
}

func (l *loop) markReady(c *conn) {
	if !c.queued && !c.closed {
		c.queued = true
		l.ready = append(l.ready, c)
	}
}

// round reports whether work is left.
func (l *loop) round() (more bool) {
	r := l.r
	began := r.clock()
	l.now = began
	if r.dormant.Load() {
		notify(r.alarm)
	}
	for ready := l.ready; len(ready) > 0; {
		ready = ready[l.serveBatch(ready):]
	}
	clear(l.ready)
	l.ready = l.ready[:0]
	for _, listener := range l.listeners() {
		if listener.pending && r.acceptor.run(listener, began) {
			more = true
		}
	}

	// The run queue gets as long as the others had, so that neither can starve.
	l.now = r.clock()
	served := 0
	for end := l.now + max(timeSlice, l.now-began); served < len(l.runQueue) && l.now < end; served++ {
		l.serveAlone(l.runQueue[served], min(end, l.now+timeSlice))
	}
	l.runQueue = slices.Delete(l.runQueue, 0, served)
	l.meter.busy.Add(int64(l.now - began))
	return more || len(l.runQueue) > 0
}

// wake has the loop run a round, with a turn for c unless that is nil. Anyone may call it.
func (l *loop) wake(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		return
	}
	if c != nil {
		l.woken = append(l.woken, c)
	}
	l.signalLocked()
}

// stop ends the loop's goroutine.
func (l *loop) stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	l.signalLocked()
}

func (l *loop) signalLocked() {
	if !l.pipeFull {
		l.pipeFull = true
		// The pipe is open and empty, so this neither fails nor waits.
		_, _ = unix.Write(l.pipe[1], []byte{0})
	}
}

// takeWoken marks the woken connections ready, and returns false if the loop is to stop.
func (l *loop) takeWoken() bool {
	l.signalled = false
	_, _ = unix.Read(l.pipe[0], make([]byte, 1))
	l.mu.Lock()
	l.woken, l.taken, l.pipeFull = l.taken[:0], l.woken, false
	stopped := l.stopped
	l.mu.Unlock()
	for _, c := range l.taken {
		c.woken.Store(false)
		if c.next == Wait || c.next == Poll {
			c.next = Again
		}
		if c.ending.Load() == draining && !c.eof {
			c.readable, c.readToEnd = true, true
		}
		l.markReady(c)
	}
	clear(l.taken)
	return !stopped
}

func (l *loop) close() error {
	return errors.Join(l.poller.Close(), unix.Close(l.pipe[0]), unix.Close(l.pipe[1]))
}
