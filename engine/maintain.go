package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"slabd/internal/yield"
)

// maintainers are three goroutines. The sizer grows and shrinks the index and
// keeps the pages within the budget. The balancer gathers free chunks into
// whole pages for other classes. The expirer removes dead items.
type maintainers struct {
	sizer, balancer, expirer    *Worker
	sizing, balancing, expiring bell

	rehashing atomic.Bool
	moving    atomic.Int32 // pages being emptied

	stop    chan struct{}
	running sync.WaitGroup
}

// bell wakes a maintainer. Rings that it has not yet heard count as one.
type bell chan struct{}

func (b bell) wake() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// interval is how often the maintainers look for work that nobody rang for.
const interval = time.Second

func (e *Engine) initMaintainers() {
	e.sizer, e.balancer, e.expirer = e.NewWorker(), e.NewWorker(), e.NewWorker()
	e.sizing, e.balancing, e.expiring = make(bell, 1), make(bell, 1), make(bell, 1)
	e.stop = make(chan struct{})
}

func (e *Engine) startMaintainers() {
	ticker := time.NewTicker(interval)
	e.running.Go(func() { e.maintain(e.sizing, nil, func() bool { return e.resize(e.sizer) }) })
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
func (e *Engine) maintain(b bell, ticks <-chan time.Time, step func() (more bool)) {
	for {
		select {
		case <-e.stop:
			return
		case <-b:
		case <-ticks:
			e.sizing.wake()
			e.balancing.wake()
		}
		if step() {
			b.wake()
			yield.Now()
		}
	}
}

// balance returns one page to the pool if memory is short and a class has two
// pages' worth of free chunks. One page's worth is ordinary ebb and flow.
func (e *Engine) balance() (more bool) {
	const lowWater = 8 // pages that can be had without moving any
	slabs := e.slabs
	capacity, resident, pooled := slabs.Pages()
	if !e.Automove() || capacity-resident+pooled >= lowWater {
		return false
	}
	w := e.balancer
	w.Begin()
	defer w.End()
	for c := slabs.Donor(0); c != 0; c = slabs.Donor(c) {
		if u := slabs.Usage(c); u.Free >= 2*u.PerPage {
			if p := slabs.IsolateEmptiest(c); p != 0 && w.vacate(p, 0, freeChunks) {
				return true
			}
		}
	}
	return false
}

// expire sweeps due pages for a short while.
func (e *Engine) expire() (more bool) {
	const pages = 8
	w := e.expirer
	w.Begin()
	defer w.End()
	for range pages {
		if !w.expireNext(true) {
			return false
		}
	}
	e.balancing.wake()
	return true
}
