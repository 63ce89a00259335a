package engine

import (
	"math/bits"
	"strconv"

	"slabd/engine/internal/item"
	"slabd/engine/internal/timeline"
)

// Delta describes a change to a value that is a decimal number. Adding wraps
// at 2^64, and subtracting stops at 0.
type Delta struct {
	Amount   uint64
	Subtract bool
	// CAS, if not 0, is the CAS value that the item must have.
	CAS uint64
	// NewCAS, if not 0, is the item's CAS value in place of a new one.
	NewCAS uint64
	// Touch gives an item that exists the lifetime TTL.
	Touch bool
	TTL   Lifetime
	// Vivify makes a missing item, with the number Initial and the lifetime VivifyTTL.
	Vivify    bool
	Initial   uint64
	VivifyTTL Lifetime
}

// Sum is the outcome of a Delta.
type Sum struct {
	Status  Status
	Created bool
	Value   uint64
	CAS     uint64
	TTL     int64 // the seconds left before any Touch, or -1 for never
}

// Count applies d to the key's number.
func (w *Worker) Count(k Key, d *Delta) Sum {
	w.e.changing()
	w.probe.Request(w.now, k.hash, k.name, 0)
	for {
		now := w.lock(k.hash)
		sum := w.applyDeltaLocked(k, d, now)
		w.unlock(k.hash)
		switch sum.Status {
		case needsValue:
			if status := w.bringBack(k); status != OK {
				return Sum{Status: status}
			}
		case needsRoom:
			if !w.makeRoom() {
				return Sum{Status: NoMemory}
			}
		default:
			return sum
		}
	}
}

func (w *Worker) applyDeltaLocked(k Key, d *Delta, now timeline.Moment) Sum {
	hits, misses := IncrHits, IncrMisses
	if d.Subtract {
		hits, misses = DecrHits, DecrMisses
	}
	old := w.find(k, now)
	var body item.Body
	sum := Sum{Created: old.it == nil, Value: d.Initial, TTL: -1}
	switch {
	case old.it == nil && !d.Vivify:
		w.counters[0][misses]++
		return Sum{Status: NotFound}
	case old.it == nil:
		body.Expiry = w.expiry(d.VivifyTTL)
	case old.it.State().Has(item.OnFlash):
		if locationOf(old.it).Size() > item.MaxInline {
			return Sum{Status: NotNumeric}
		}
		return Sum{Status: w.wantLocked(old)}
	default:
		body = old.it.Body()
		if v := w.show(old.it); v.Compressed() {
			body.Inline = v.Head()
		}
		if sum.Value, sum.Status = d.apply(&body); sum.Status != OK {
			return Sum{Status: sum.Status}
		}
		sum.TTL = w.secondsLeft(body.Expiry)
		if d.Touch {
			body.Expiry = w.expiry(d.TTL)
		}
	}

	// As in memcached, a number that gets shorter keeps its length, in spaces.
	w.scratch = strconv.AppendUint(w.scratch[:0], sum.Value, 10)
	var marks item.State
	if len(w.scratch) <= len(body.Inline) {
		marks = old.it.State() & item.Marks
	}
	for len(w.scratch) < len(body.Inline) {
		w.scratch = append(w.scratch, ' ')
	}
	body.Inline = w.scratch
	var before item.State
	if old.it != nil {
		before = old.it.State()
	}
	it := w.put(k, old, &body, marks, now)
	if it == nil {
		return Sum{Status: needsRoom}
	}
	if sum.Created {
		w.counters[0][Stored]++
	} else {
		// A counter is read by being changed.
		w.use(k.hash, it, it.State().Stamped(before.Tick(), before.Uses()), 0, now)
		w.counters[w.classOf(it.State())][hits]++
	}
	sum.CAS = w.nextCAS(k.hash, d.NewCAS)
	it.SetCAS(sum.CAS)
	return sum
}

func (d *Delta) apply(old *item.Body) (uint64, Status) {
	if old.Chain.Len != 0 || len(old.Inline) == 0 {
		return 0, NotNumeric
	}
	if d.CAS != 0 && d.CAS != old.CAS {
		return 0, Exists
	}
	n, ok := parseCounter(old.Inline)
	switch {
	case !ok:
		return 0, NotNumeric
	case d.Subtract:
		return n - min(n, d.Amount), OK
	}
	return n + d.Amount, OK
}

// parseCounter reads a number that may have a plus sign and blanks before it,
// and after a blank or a NUL anything at all.
func parseCounter(b []byte) (n uint64, ok bool) {
	blank := func(c byte) bool { return c == ' ' || c >= '\t' && c <= '\r' }
	for len(b) > 0 && blank(b[0]) {
		b = b[1:]
	}
	if len(b) > 0 && b[0] == '+' {
		b = b[1:]
	}
	for _, c := range b {
		if c < '0' || c > '9' {
			return n, ok && (blank(c) || c == 0)
		}
		over, low := bits.Mul64(n, 10)
		sum, carry := bits.Add64(low, uint64(c-'0'), 0)
		if over|carry != 0 {
			return 0, false
		}
		n, ok = sum, true
	}
	return n, ok
}
