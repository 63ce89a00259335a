package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"slabd/internal/yield"
)

// maintainers are four goroutines. The sizer grows and shrinks the index and
// keeps the pages within the limit. The evictor frees memory ahead of the
// stores. The balancer gathers free chunks into whole pages for other classes.
// The expirer removes dead items.
type maintainers struct {
	sizer, balancer, expirer              *Worker
	evictor                               evictor
	sizing, evicting, balancing, expiring signal

	rehashing atomic.Bool
	moving    atomic.Int32 // pages being emptied

	stop    chan struct{}
	running sync.WaitGroup
}

// signal wakes a maintainer. Those that it has not yet received count as one.
type signal chan struct{}

func (s signal) wake() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// interval is how often the maintainers look for work that nobody woke them for.
const interval = time.Second

func (e *Engine) initMaintainers() {
	for _, w := range []**Worker{&e.sizer, &e.evictor.worker, &e.balancer, &e.expirer} {
		*w = e.NewWorker()
		(*w).background = true
	}
	e.sizing, e.evicting, e.balancing, e.expiring = make(signal, 1), make(signal, 1), make(signal, 1), make(signal, 1)
	e.stop = make(chan struct{})
}

func (e *Engine) startMaintainers() {
	e.compressor.pace()
	e.evicting.wake()
	ticker := time.NewTicker(interval)
	e.running.Go(func() { e.maintain(e.sizing, nil, func() bool { return e.resize(e.sizer) }) })
	e.running.Go(func() { e.maintain(e.evicting, nil, e.freeAhead) })
	e.running.Go(func() { e.maintain(e.balancing, nil, e.balance) })
	e.running.Go(func() {
		defer ticker.Stop()
		e.maintain(e.expiring, ticker.C, e.expire)
	})
}

func (e *Engine) stopMaintainers() {
	close(e.stop)
	e.running.Wait()
}

// maintain runs step until it has no more to do, each time it is woken. The
// maintainer that has the ticker wakes the others, so an idle engine has one timer.
func (e *Engine) maintain(s signal, ticks <-chan time.Time, step func() (more bool)) {
	for {
		select {
		case <-e.stop:
			return
		case <-s:
		case <-ticks:
			e.sizing.wake()
			e.evicting.wake()
			e.balancing.wake()
		}
		if step() {
			s.wake()
			yield.Now()
		}
	}
}

func (e *Engine) balance() (more bool) {
	w := e.balancer
	w.Begin()
	defer w.End()
	return e.Automove() && w.mover.Balance()
}

// expire sweeps due pages for a short while.
func (e *Engine) expire() (more bool) {
	const pages = 8
	w := e.expirer
	w.Begin()
	defer w.End()
	for range pages {
		if !w.expireNext() {
			return false
		}
	}
	e.balancing.wake()
	return true
}
