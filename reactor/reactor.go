package reactor

import (
	"cmp"
	"errors"
	"runtime"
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
	// buffers, and returns the most they may have. Past that, those that have
	// been inactive longest are closed.
	Budget func(buffered int) int
	// Squeezed is asked about once a second. While it returns true, sessions that
	// are Holding and hardly moving are closed.
	Squeezed func() bool

	Log zerolog.Logger
}

// Reactor serves connections.
type Reactor struct {
	opts    Options
	handler Handler
	started time.Time

	listeners []*Listener
	loops     []*loop
	lanes     []*lane
	side      chan *lane    // the lanes of no loop
	enrolling chan struct{} // bounds the descriptors that enrolment holds twice
	spares    spares
	prompter  prompter

	second   atomic.Uint32 // since started, as of the watchdog's last round
	buffered atomic.Int64
	budget   atomic.Int64
	alarm    chan struct{} // wakes the watchdog
	counters counters

	stopping  chan struct{}
	acceptors sync.WaitGroup
	open      sync.WaitGroup // connections
	stopped   chan struct{}
	watchdog  sync.WaitGroup

	mu    sync.Mutex
	conns []*conn
}

// Reserved is how many descriptors a Reactor with so many loops needs beside
// those of its listeners and connections.
func Reserved(loops int) int { return 2*loops + 2*maxEnrolling + spareCount + prompterEnds }

// New makes a reactor for listeners, which it takes over. It accepts nothing until Start.
func New(listeners []*Listener, handler Handler, opts Options) (*Reactor, error) {
	opts.Loops = cmp.Or(opts.Loops, runtime.GOMAXPROCS(0))
	opts.MaxConns = cmp.Or(opts.MaxConns, 1024)
	opts.TurnBatches = cmp.Or(opts.TurnBatches, 20)
	if opts.Budget == nil {
		opts.Budget = func(int) int { return 16 << 20 }
	}
	r := &Reactor{
		opts: opts, handler: handler, started: time.Now(), listeners: listeners,
		side: make(chan *lane, opts.Loops), enrolling: make(chan struct{}, maxEnrolling),
		alarm: make(chan struct{}, 1), stopping: make(chan struct{}), stopped: make(chan struct{}),
	}
	r.budget.Store(int64(opts.Budget(0)))
	if err := r.prompter.open(); err != nil {
		return nil, err
	}
	r.spares.refill()
	for id := range Lanes(opts.Loops) {
		r.lanes = append(r.lanes, &lane{r: r, id: id})
	}
	for i := range opts.Loops {
		r.side <- r.lanes[opts.Loops+i]
		l, err := startLoop(r.lanes[i])
		if err != nil {
			return nil, errors.Join(err, r.Stop(0))
		}
		r.loops = append(r.loops, l)
	}
	return r, nil
}

// Start begins to accept connections and datagrams.
func (r *Reactor) Start() {
	r.watchdog.Go(r.watch)
	for _, l := range r.listeners {
		if l.packets == nil {
			r.acceptors.Go(func() { r.accept(l) })
			continue
		}
		for range r.opts.Loops {
			r.acceptors.Go(func() { r.serveDatagrams(l) })
		}
	}
}

// Stop accepts no more, serves the input that has come, and closes each
// connection when it has its replies or when grace is over. No session is
// called after it returns.
func (r *Reactor) Stop(grace time.Duration) error {
	close(r.stopping)
	var errs []error
	for _, l := range r.listeners {
		errs = append(errs, l.Close())
	}
	r.acceptors.Wait()

	for _, c := range r.snapshot() {
		c.end(draining)
	}
	deadline := time.AfterFunc(grace, func() {
		for _, c := range r.snapshot() {
			c.end(aborted)
		}
	})
	r.open.Wait()
	deadline.Stop()

	close(r.stopped)
	r.watchdog.Wait()
	for _, l := range r.loops {
		errs = append(errs, l.client.Stop())
	}
	r.spares.close()
	return errors.Join(append(errs, r.prompter.close())...)
}

func (r *Reactor) snapshot() []*conn {
	r.mu.Lock()
	defer r.mu.Unlock()
	return append([]*conn(nil), r.conns...)
}

// register counts a new connection in, unless there are too many.
func (r *Reactor) register(c *conn) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.conns) >= r.opts.MaxConns {
		return false
	}
	c.slot = int32(len(r.conns))
	r.conns = append(r.conns, c)
	r.open.Add(1)
	return true
}

func (r *Reactor) unregister(c *conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	last := len(r.conns) - 1
	r.conns[c.slot] = r.conns[last]
	r.conns[c.slot].slot = c.slot
	r.conns[last] = nil
	r.conns = r.conns[:last]
}
