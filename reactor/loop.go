package reactor

import (
	"errors"
	"fmt"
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
	// loopDescriptors is the most that a poller takes, and the pipe's.
	loopDescriptors = 5
)

// loop is one event loop.
type loop struct {
	r             *Reactor
	lane          int
	poller        *netpoll.Poller
	conns         atomic.Int64
	read, written atomic.Uint64
	meter         meter

	// For its goroutine alone.
	direct    directPoller
	now       time.Duration // as of this round or turn
	scheduled bool          // gnet is to call run
	accepting bool          // connections may wait in a backlog
	ready     []*conn       // those with an event since the last round
	runQueue  []*conn       // those with work left from their last turn
	taken     []*conn       // swaps with woken

	// What it serves them with.
	serving                   *conn
	batch                     [batchConns]*conn
	batchInputs, batchReplies [batchConns][]byte
	input, replies            []byte // behind those; only short replies
	records                   []byte // of TLS, or input that is not kept
	vector                    vector

	mu    sync.Mutex
	woken []*conn
	pipe  [2]int // it holds a byte while woken is not empty
}

func (l *loop) open() (err error) {
	if l.poller, err = netpoll.OpenPoller(); err != nil {
		return err
	}
	// A loop that polls directly keeps its processor, so others must be left for everything else.
	if runtime.GOMAXPROCS(0) > l.r.opts.Loops {
		l.direct.open(l.poller)
	}
	if err := unix.Pipe(l.pipe[:]); err != nil {
		return errors.Join(err, l.poller.Close())
	}
	l.r.loops = append(l.r.loops, l)
	unix.CloseOnExec(l.pipe[0])
	unix.CloseOnExec(l.pipe[1])
	return errors.Join(unix.SetNonblock(l.pipe[0], true), l.watch(l.pipe[0]))
}

func (l *loop) watch(fd int) error {
	return l.poller.AddRead(&netpoll.PollAttachment{FD: fd}, edgeTriggered)
}

// poll is the loop's goroutine. gnet calls a task when it has passed on all the events that it has.
func (l *loop) poll() {
	run := l.run
	err := l.poller.Polling(func(fd int, event netpoll.IOEvent, flags netpoll.IOFlags) error {
		if l.note(fd, event, flags); l.scheduled {
			return nil
		}
		l.scheduled = true
		return l.poller.Trigger(queue.HighPriority, run, nil)
	})
	if !errors.Is(err, gnet.ErrEngineShutdown) {
		panic(fmt.Errorf("an event loop cannot poll: %w", err))
	}
}

// run serves rounds for as long as it can poll without gnet.
func (l *loop) run(any) error {
	l.scheduled = false
	more := l.round()
	for !l.r.stopped.Load() && l.direct.poll(l, more) {
		more = l.round()
	}
	if l.r.stopped.Load() {
		return gnet.ErrEngineShutdown
	}
	if more {
		l.wake(nil)
		runtime.Gosched()
	}
	return nil
}

// note records an event, for the next round to act on.
func (l *loop) note(fd int, event netpoll.IOEvent, flags netpoll.IOFlags) {
	if c := l.r.conns.slot(fd).Load(); c != nil && c.loop == l {
		c.readToEnd = c.readToEnd || cutsReads(event, flags)
		c.readable = c.readable || c.readToEnd || netpoll.IsReadEvent(event)
		l.enqueue(&l.ready, c)
	} else if fd == l.pipe[0] {
		l.takeWoken()
	} else {
		l.accepting = l.lane == 0
	}
}

func (l *loop) enqueue(list *[]*conn, c *conn) {
	if !c.queued && !c.closed {
		c.queued, *list = true, append(*list, c)
	}
}

// round reports whether work is left.
func (l *loop) round() (more bool) {
	r := l.r
	began := r.clock()
	if l.now = began; r.dormant.Load() {
		notify(r.alarm)
	}
	for ready := l.ready; len(ready) > 0; {
		ready = ready[l.serveBatch(ready):]
	}
	l.ready = slices.Delete(l.ready, 0, len(l.ready))
	l.accepting = l.accepting && r.accept(began)

	// The run queue gets as long as the others had, so that neither can starve.
	l.now = r.clock()
	served := 0
	for end := l.now + max(timeSlice, l.now-began); served < len(l.runQueue) && l.now < end; served++ {
		l.serveAlone(l.runQueue[served], l.now+timeSlice)
	}
	l.runQueue = slices.Delete(l.runQueue, 0, served)
	l.meter.busy.Add(int64(l.now - began))
	return l.accepting || len(l.runQueue) > 0
}

// wake has the loop give c a turn, or if that is nil, look at its listeners and run a round. Anyone may call it.
func (l *loop) wake(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.woken = append(l.woken, c); len(l.woken) == 1 {
		// The pipe is empty, so this does not wait. It fails only once the loop is closed.
		_, _ = unix.Write(l.pipe[1], []byte{0})
	}
}

func (l *loop) takeWoken() {
	_, _ = unix.Read(l.pipe[0], []byte{0})
	l.mu.Lock()
	l.woken, l.taken = l.taken[:0], l.woken
	l.mu.Unlock()
	for _, c := range l.taken {
		if c == nil {
			l.accepting = l.lane == 0
			continue
		}
		c.woken.Store(false)
		if c.next == Wait || c.next == Poll {
			c.next = Background
		}
		if c.ending.Load() == draining {
			c.readable, c.readToEnd = true, true
		}
		l.enqueue(&l.ready, c)
	}
	clear(l.taken)
}

func (l *loop) close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.direct.close()
	pipe := l.pipe
	l.pipe = [2]int{-1, -1}
	return errors.Join(l.poller.Close(), unix.Close(pipe[0]), unix.Close(pipe[1]))
}
