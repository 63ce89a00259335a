package engine

import "slabd/engine/internal/index"

// casBlock is how many CAS values a worker reserves at once, so that stores
// seldom touch the shared counter. Even if each used only one, 64 bits would
// last centuries.
const casBlock = 256

// nextCAS is the CAS value for a change: the client's own, or a new one. The
// stripe of hash is held. New values are unique, and rise for each key and for
// each worker.
func (w *Worker) nextCAS(hash, chosen uint64) uint64 {
	switch {
	case w.e.opts.NoCAS:
		return 0
	case chosen != 0:
		return chosen
	}
	last := w.e.index.LastCAS(hash)
	if w.cas == w.casEnd || w.cas < *last {
		w.casEnd = w.e.casReserved.Add(casBlock)
		w.cas = w.casEnd - casBlock
	}
	w.cas++
	*last = w.cas
	return w.cas
}

// LastCAS is the highest CAS value that the engine has issued.
func (e *Engine) LastCAS() uint64 { return e.raiseCAS(0) }

// SkipCAS makes sure that no CAS value up to last is issued from now on.
func (e *Engine) SkipCAS(last uint64) {
	for old := e.casReserved.Load(); old < last && !e.casReserved.CompareAndSwap(old, last); {
		old = e.casReserved.Load()
	}
	e.raiseCAS(last)
}

// raiseCAS has each stripe count floor as issued, and returns the highest of all.
func (e *Engine) raiseCAS(floor uint64) (highest uint64) {
	for stripe := range uint64(index.Stripes) {
		e.index.Lock(stripe)
		last := e.index.LastCAS(stripe)
		*last = max(*last, floor)
		highest = max(highest, *last)
		e.index.Unlock(stripe)
	}
	return highest
}
