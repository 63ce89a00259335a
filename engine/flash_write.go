package engine

import (
	"time"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
	"slabd/internal/yield"
)

// minFlashValue is the shortest value that takes more memory than its location.
const minFlashValue = flash.MaxLocation + 1

// takes reports whether the value of an item may go to flash.
func (t *flashTier) takes(v *Item) bool {
	return !v.OnFlash() && v.Size() >= minFlashValue && itemOverhead+len(v.Key())+v.Size() >= t.settings.Load().ItemSize
}

// filter passes the headers of all items that the tier takes, and of a few others.
func (t *flashTier) filter() victim.Filter {
	return victim.Filter{Refuse: item.OnFlash, MinValue: minFlashValue, MinSize: t.settings.Load().ItemSize - itemOverhead + item.HeaderSize}
}

// spiller moves values to flash.
type spiller struct {
	w        *Worker
	location [flash.MaxLocation]byte
}

// spill moves a victim's value to flash, if the tier takes it and it is unused
// since it was chosen. It is called in a batch, which it leaves while it may wait for the disk.
func (s *spiller) spill(t *flashTier, v victim.Victim) (moved bool, err error) {
	w, c := s.w, &s.w.original
	if !s.copyVictim(t, v) {
		return false, nil
	}
	defer c.close()
	head, rest := c.inline, c.tail
	if c.state.Has(item.Compressed) {
		defer w.e.dictionaries.Release(compress.IDOf(c.inline))
		size := compress.SizeOf(c.inline)
		buffer := w.e.buffers.Get(size + len(c.inline) + rest.Len())
		defer buffer.Return()
		head = w.e.decode(buffer.Bytes[:size], gather(buffer.Bytes[size:], c.inline, &rest))
	}
	size := len(head) + rest.Len()
	w.End()
	defer w.Begin()

	// These copies of the tail need no Close of their own.
	sum := flash.Sum(0, head)
	for tail := rest; tail.Len() > 0; {
		sum = flash.Sum(sum, tail.Next(tail.Len()))
	}
	if err := t.writer.Begin(c.key, size, sum); err != nil {
		return false, err
	}
	t.writer.Write(head)
	for tail := rest; tail.Len() > 0; {
		t.writer.Write(tail.Next(tail.Len()))
	}
	return t.writer.End(func(loc flash.Location) bool {
		w.Begin()
		defer w.End()
		return w.reform(c, item.OnFlash, &payload{inline: loc.Append(s.location[:0])}) == OK
	})
}

// copyVictim fills Worker.original. If that is compressed, its dictionary is held.
func (s *spiller) copyVictim(t *flashTier, v victim.Victim) bool {
	w := s.w
	now := w.lock(v.Hash)
	defer w.unlock(v.Hash)
	en := w.findVictim(v)
	if en.it == nil || en.it.State() != v.Seen || w.dead(v.Seen, en.it.Expiry(), now) || !t.takes(w.show(en.it)) {
		return false
	}
	if !w.copyCompressed(v.Hash, en, 0) {
		w.copyLocked(&w.original, v.Hash, en.it)
	}
	return true
}

// idleSweep moves values to flash once they have been idle for FlashSettings.ItemAge.
type idleSweep struct {
	spiller
}

func (s *idleSweep) run(t *flashTier) {
	// In a large cache it rests for longer, so as to take at most this share of a core.
	const share = 20
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-t.stop:
			return
		case <-t.tuned:
		case <-timer.C:
		}
		timer.Reset(max(interval, time.Duration(s.sweep(t))*share*headerTime))
		t.writer.Flush()
	}
}

// headerTime is about what a sweep takes to read a header.
const headerTime = 10 * time.Nanosecond

// sweep goes once through all pages, and returns how many headers it has read.
func (s *idleSweep) sweep(t *flashTier) (headers int) {
	w, slabs, age := s.w, s.w.e.slabs, t.settings.Load().ItemAge
	filter := t.filter()
	for p := slab.Page(1); age >= 0 && p < slabs.End() && t.writer.Ready(); p++ {
		span := slabs.Peek(p)
		if span.Class == 0 || span.Class == slabs.Classes() {
			continue
		}
		w.Begin()
		for ref := span.First; ref < span.End && t.writer.Ready(); ref += span.Step {
			headers++
			if state, _, chainLen := slabs.Arena.At(ref).Peek(); filter.Passes(state, chainLen) && int64(w.now/time.Second)-w.e.timeline.Second(state.Tick()) >= age {
				_, _ = s.spill(t, victim.Victim{Ref: ref, Hash: w.e.index.PeekHash(ref), Seen: state}) // the next sweep tries again
			}
		}
		w.End()
		yield.Now()
	}
	return headers
}
