package engine

import (
	"bytes"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
)

// Scan is a walk over the items, taken in steps. It meets exactly once each key
// that is there throughout. The zero Scan is at the start.
type Scan struct {
	cursor uint64
	done   bool
}

// Done reports whether the walk is over.
func (s *Scan) Done() bool { return s.done }

// Step shows the next few items to visit, about seven on average, and leaves them untouched.
func (w *Worker) Step(s *Scan, visit func(*Item)) {
	w.step(s, func(_ item.Ref, it *item.Item) { visit(w.show(it)) })
}

// DeletePrefix takes one step, deletes the items whose keys start with prefix,
// and returns how many there were.
func (w *Worker) DeletePrefix(s *Scan, prefix []byte) (deleted int) {
	w.step(s, func(ref item.Ref, it *item.Item) {
		if key := it.Key(it.State()); bytes.HasPrefix(key, prefix) {
			hash := w.e.index.Hash(key)
			w.remove(hash, entry{w.e.index.FindRef(hash, ref), it})
			w.probe.Deleted(hash)
			deleted++
		}
	})
	w.counters[0][PrefixDeleted] += int64(deleted)
	return deleted
}

func (w *Worker) step(s *Scan, visit func(item.Ref, *item.Item)) {
	if s.done {
		return
	}
	stripe := index.StripeAt(s.cursor)
	now := w.lock(stripe)
	w.refs, s.cursor = w.e.index.Collect(s.cursor, w.refs[:0])
	s.done = s.cursor == 0
	for _, ref := range w.refs {
		if it := w.e.slabs.Arena.At(ref); !w.dead(it.State(), it.Expiry(), now) {
			visit(ref, it)
		}
	}
	w.unlock(stripe)
}
