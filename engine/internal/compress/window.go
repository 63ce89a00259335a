package compress

// StepsPerTurnover divides the time in which a cache stores its own size. An
// item stays plain until it has gone unused for one step, and a pass is made
// each step. So about 1.5 steps' worth of memory is plain and new, and passes
// read 64 headers for each item of a full cache that is replaced.
const StepsPerTurnover = 64

// Window says which items a pass tries, by the tick of their last use. It moves
// from the oldest toward the present, so the coldest go first, and an item that
// does not shrink is not tried over and over: headers have no bit to mark it.
//
// The zero Window has tried nothing.
type Window struct {
	started bool
	// A pass takes ticks up to last, and unless it is complete, only those after first.
	first, last uint32
	complete    bool

	// credit is the items compressed, less a multiple of those that complete
	// passes tried in vain.
	credit int
}

// retryCost holds failures in complete passes to a quarter of the successes.
const retryCost = 4

// Advance moves on to the next pass, at tick now, where a step has so many
// ticks. If it is too early, it stays and returns the ticks to wait.
func (w *Window) Advance(now, step uint32) (wait uint32) {
	if farthest := 2 * StepsPerTurnover * step; !w.started || now-w.last > farthest {
		// Older items than this are all taken by the next pass, which is complete.
		*w = Window{started: true, last: now - farthest}
	}
	age := now - w.last
	if age < 2*step {
		return 2*step - age
	}
	// Halving the distance keeps the order roughly, and catches up in few passes.
	if age /= 2; age < 2*step {
		age = step
	}
	w.first, w.last = w.last, now-age
	// A page move can carry an item from ahead of a pass to behind it. Complete
	// passes find those again, as often as that is cheap.
	w.complete = w.credit >= 0
	w.credit = min(w.credit, 0)
	return 0
}

// Has reports whether the pass tries an item last used at tick.
func (w *Window) Has(tick uint32) bool {
	return int32(w.last-tick) >= 0 && (w.complete || int32(tick-w.first) > 0)
}

// Tried tells what became of an item last used at tick.
func (w *Window) Tried(tick uint32, shrank bool) {
	if shrank {
		w.credit++
	} else if int32(tick-w.first) <= 0 {
		w.credit -= retryCost
	}
}
