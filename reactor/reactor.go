package reactor

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

// Options sets up a Reactor. The zero value of each field is a default.
type Options struct {
	Loops    int // the number of event loops
	MaxConns int
	// Refusal is sent to a connection past MaxConns.
	Refusal string
	// TurnBatches is how many full replies a connection may send in one turn of its loop.
	TurnBatches int
	IdleTimeout time.Duration

	// Budget is told, from time to time, the bytes that connections have in
	// buffers, and returns the most they may have. From half of that, all are
	// served in smaller steps. Past it, those that have stalled are closed, longest first.
	Budget func(buffered int) int
	// Squeezed is asked about once a second, unless nothing is happening. While it
	// returns true, sessions that are Holding and have stalled are closed.
	Squeezed func() bool

	Log zerolog.Logger
}

// Reactor serves connections.
type Reactor struct {
	opts      Options
	handler   Handler
	started   time.Time
	stallTime time.Duration

	listeners []*Listener
	acceptor  acceptor
	loops     []*loop
	udpLanes  chan int
	conns     table

	// Semaphores for TLS handshakes: those under way, and those of them that are
	// not waiting for their client. A loop may queue for a processor behind the second kind.
	handshakes, computing chan struct{}

	buffered atomic.Int64
	budget   atomic.Int64
	alarm    chan struct{} // wakes the watchdog
	dormant  atomic.Bool   // the watchdog has no timer, and loops are to wake it
	counters counters

	serving sync.WaitGroup // connections, and readers of datagrams
	running sync.WaitGroup // loops and the watchdog
	stopped atomic.Bool
}

// Reserved is how many descriptors a Reactor with so many loops needs beside
// those of its listeners and connections. One is to refuse a connection past MaxConns.
func Reserved(loops int) int { return loopDescriptors*loops + 1 }

// New makes a reactor for listeners, which it takes over. It accepts nothing until Start.
// Under light load it takes half the CPU if GOMAXPROCS is above Options.Loops, so that each loop can keep a processor.
func New(listeners []*Listener, handler Handler, opts Options) (*Reactor, error) {
	opts.Loops = cmp.Or(opts.Loops, runtime.GOMAXPROCS(0))
	opts.MaxConns = cmp.Or(opts.MaxConns, 1024)
	opts.TurnBatches = cmp.Or(opts.TurnBatches, 20)
	if opts.Budget == nil {
		opts.Budget = func(int) int { return 16 << 20 }
	}
	r := &Reactor{
		opts: opts, handler: handler, started: time.Now(), stallTime: stallTime, listeners: listeners,
		udpLanes: make(chan int, opts.Loops), alarm: make(chan struct{}, 1),
		handshakes: make(chan struct{}, maxHandshakes), computing: make(chan struct{}, opts.Loops),
	}
	r.acceptor.log = opts.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute})
	r.budget.Store(int64(opts.Budget(0)))
	if err := r.openLoops(); err != nil {
		return nil, errors.Join(fmt.Errorf("start the event loops: %w", err), r.Stop(0))
	}
	return r, nil
}

func (r *Reactor) openLoops() (err error) {
	for lane := range r.opts.Loops {
		r.udpLanes <- r.opts.Loops + lane
		if err := (&loop{r: r, lane: lane, records: make([]byte, fullPace.input)}).open(); err != nil {
			return err
		}
	}
	for _, l := range r.listeners {
		if l.packets == nil {
			r.acceptor.streams, err = append(r.acceptor.streams, l), errors.Join(err, r.loops[0].watch(l.fd))
		}
	}
	return err
}

// Start begins to accept connections and datagrams.
func (r *Reactor) Start() {
	r.running.Go(r.watchdog)
	for _, l := range r.loops {
		r.running.Go(l.poll)
		for _, listener := range r.listeners {
			if listener.packets != nil {
				r.serving.Go(func() { r.serveDatagrams(listener) })
			}
		}
	}
}

// Stop accepts no more, serves the input that has come, and closes each
// connection when it has its replies or when grace is over. It returns within a
// turn of that, whatever clients do, and no session is called afterwards.
func (r *Reactor) Stop(grace time.Duration) (err error) {
	r.acceptor.mu.Lock()
	r.acceptor.streams = nil
	r.acceptor.mu.Unlock()
	for _, l := range r.listeners {
		err = errors.Join(err, l.Close())
	}
	endAll := func(how uint32) {
		for c := range r.conns.all {
			c.end(how)
		}
	}
	endAll(draining)
	defer time.AfterFunc(grace, func() { endAll(aborted) }).Stop()
	r.serving.Wait()

	r.stopped.Store(true)
	notify(r.alarm)
	for _, l := range r.loops {
		l.wake(nil)
	}
	r.running.Wait()
	for _, l := range r.loops {
		err = errors.Join(err, l.close())
	}
	return err
}

// recoverFor is deferred around a call of the Handler or of c's session, and deals with its panic.
func (r *Reactor) recoverFor(lane int, c *conn) {
	cause := recover()
	if cause == nil {
		return
	}
	intact := r.handler.Recover(lane)
	r.counters.panics.Add(1)
	r.opts.Log.Error().Str("panic", fmt.Sprint(cause)).Bytes("stack", debug.Stack()).Bool("fatal", !intact).Msg("panic while serving")
	if !intact {
		panic(cause)
	}
	if c != nil {
		c.dismiss()
	}
}

// clock is the time since the reactor was made.
func (r *Reactor) clock() time.Duration { return time.Since(r.started) }

// notify leaves a signal in a channel of capacity 1.
func notify(signals chan<- struct{}) {
	select {
	case signals <- struct{}{}:
	default:
	}
}
