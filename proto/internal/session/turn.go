package session

import "time"

// A turn is one call of Serve. Other connections wait for it, so it is bounded in
// work: what the reply's room does not bound, such as misses, quiet commands and
// appends, is counted in units of one plain request, about 0.1 µs.
const (
	// turnWork is over what 32 KiB of gets ask for, so that a usual pipeline is
	// answered with one write, which costs as much as 100 requests.
	turnWork = 2048
	// bytesPerUnit is how much is copied in the time of a request.
	bytesPerUnit = 512
	// turnTime bounds what cannot be counted beforehand, such as page faults and
	// long searches for memory. The clock is read between batches.
	turnTime = 300 * time.Microsecond
)

// turn is what is left of one.
type turn struct {
	work     int
	deadline time.Duration // 0 until the first batch is over, since most turns have no second
}

// spendOnLarge charges the turn for changing or freeing a value of size bytes.
// The engine may or may not have gone over all of it, so the clock decides.
func (l *Lane) spendOnLarge(size int) {
	const large = 16 << 10 // a batch of smaller ones is well within a turn
	l.work -= min(size, large) / bytesPerUnit
	if size > large && l.turnOver() {
		l.SpendTurn()
	}
}

// SpendTurn ends the turn after the current request, whose cost has no small bound.
func (l *Lane) SpendTurn() { l.work = 0 }

// turnOver is asked before each batch.
func (l *Lane) turnOver() bool {
	if l.work <= 0 || l.work == turnWork {
		return l.work <= 0
	}
	now := l.Service.clock.Elapsed()
	if l.deadline == 0 {
		l.deadline = now + turnTime
	}
	return now > l.deadline
}
