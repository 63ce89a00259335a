package engine

import (
	"sync/atomic"

	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// evictor is the maintainer that frees memory ahead of the stores. It offers
// the coldest items to each stage in turn. A store that finds no memory all the
// same does not wait for it, but drops items itself.
type evictor struct {
	worker *Worker
	stages []stage
	flash  *flashStage
	batch  victim.Batch
	// wakeUnder is the free pages under which a store wakes it: half the largest
	// headroom, so that each waking has a good deal to do.
	wakeUnder atomic.Int64
}

type stage struct {
	victim.Stage
	hand chooser
}

// chooser is an evict.Hand, or whatever else finds a stage its victims.
type chooser interface {
	Choose(victim.Filter, expiry.Horizon, *victim.Batch) (bytes int)
}

// addStage puts a stage after those that there are. It runs in a batch of e.evictor.worker.
func (e *Engine) addStage(s victim.Stage, from *evict.Selector) {
	e.evictor.stages = append(e.evictor.stages, stage{s, from.NewHand()})
}

// initStages sets the order in which victims are offered: what loses least comes first.
func (e *Engine) initStages() {
	e.evictor.flash = e.newFlashStage(e.evictor.worker)
	e.evictor.stages = []stage{{&e.compressor, &e.compressor}, {e.evictor.flash, e.evictor.flash}}
	e.addStage(dropStage{e.evictor.worker}, e.selector(0))
}

// freeAhead frees a little memory if a stage wants more of it free, and reports whether it did.
func (e *Engine) freeAhead() (more bool) {
	// About 100 µs of work, after which requests get their turn on the core.
	const batches = 32
	w := e.evictor.worker
	w.Begin()
	defer w.End()
	e.compressor.prepare()
	for range batches {
		if !e.evictor.step() {
			return e.compressor.busy
		}
	}
	return true
}

func (v *evictor) step() bool {
	w := v.worker
	free, most := w.e.slabs.Available()*slab.PageSize, 0
	for _, s := range v.stages {
		most = max(most, s.Headroom())
	}
	if under := int64((most/slab.PageSize + 1) / 2); under != v.wakeUnder.Load() {
		v.wakeUnder.Store(under)
	}
	if free >= most {
		return false
	}
	if w.expireNext() {
		return true
	}
	for _, s := range v.stages {
		if free >= s.Headroom() {
			continue
		}
		if filter, ok := s.Ready(); ok {
			if s.hand.Choose(filter, w.horizon(), &v.batch); v.batch.Len() > 0 && s.Take(&v.batch) {
				return true
			}
		}
	}
	return false
}

// dropStage evicts.
type dropStage struct{ w *Worker }

// Memory that is kept free holds no item, so it is a small share, in whole
// pages. The most is 10 ms of a 10 Gbit/s link.
const headroomShare, mostHeadroom = 256, 12 << 20

func (d dropStage) Headroom() int {
	e := d.w.e
	// Where pages stay in their classes, only a store knows which class is short.
	if e.opts.NoEvict || !e.Automove() || e.keepAll.Load() {
		return 0
	}
	return min(int(e.memory.Load())/headroomShare, mostHeadroom) &^ (slab.PageSize - 1)
}

func (d dropStage) Ready() (victim.Filter, bool) { return victim.Filter{}, !d.w.e.flashBehind() }

func (d dropStage) Take(batch *victim.Batch) bool {
	// Those that flash takes are no longer as they were seen, and so stay.
	d.w.e.evictor.flash.spillAll(batch, nil)
	d.w.drop(batch)
	return true
}
