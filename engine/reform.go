package engine

import (
	"bytes"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
	"slabd/engine/internal/victim"
)

// An item's form is how its value is kept: plain, compressed or on flash. It is
// changed in three steps, so that no stripe is held for the slow one: copy the
// item, make the new form from the copy, and put that in if the value is still the same.

// plainSize is the length of the value of an item that is not plain.
func plainSize(it *item.Item, s item.State) int {
	if s.Has(item.OnFlash) {
		return locationOf(it).Size()
	}
	return compress.SizeOf(it.Inline(s))
}

// itemCopy is an item as it was at one moment. Its buffers are used again by
// the next copy. Its chain, if it has one, is held until close.
type itemCopy struct {
	hash   uint64
	state  item.State
	key    []byte
	inline []byte
	chain  item.Chain
	tail   Tail
}

func (c *itemCopy) close() { c.tail.Close() }

// copyLocked fills c, which is closed, from an item whose stripe is held.
func (w *Worker) copyLocked(c *itemCopy, hash uint64, it *item.Item) {
	s := it.State()
	c.hash, c.state, c.chain = hash, s, it.Chain(s)
	c.key, c.inline = append(c.key[:0], it.Key(s)...), append(c.inline[:0], it.Inline(s)...)
	c.tail = w.pin(c.chain)
}

// copyVictim fills c, which is closed, unless the victim has gone, died or been used since it was chosen.
func (w *Worker) copyVictim(c *itemCopy, v victim.Victim) bool {
	now := w.lock(v.Hash)
	defer w.unlock(v.Hash)
	en := w.findVictim(v)
	if en.it == nil {
		return false
	}
	if w.dead(en.it.State(), en.it.Expiry(), now) {
		w.e.slabs.Free(w.discard(v.Hash, en, now))
		return false
	}
	if en.it.State() != v.Seen {
		return false
	}
	w.copyLocked(c, v.Hash, en.it)
	return true
}

// reform gives the item that c was copied from the same value in another form,
// and keeps all else about it. It fails if the value has changed or there is no
// memory. No stripe is held, and c is not yet closed.
func (w *Worker) reform(c *itemCopy, form item.State, p *payload) Status {
	for {
		now := w.lock(c.hash)
		status := w.reformLocked(c, w.find(Key{c.key, c.hash}, now), form, p)
		w.unlock(c.hash)
		if status != needsRoom {
			return status
		}
		if !w.makeRoom() {
			return NoMemory
		}
	}
}

func (w *Worker) reformLocked(c *itemCopy, old entry, form item.State, p *payload) Status {
	if old.it == nil {
		return NotFound
	}
	// CAS values cannot tell: clients may choose them, and may turn them off.
	before, body := old.it.State(), old.it.Body()
	if before&item.Forms != c.state&item.Forms || body.Chain != c.chain || !bytes.Equal(body.Inline, c.inline) {
		return Exists
	}
	// The segments of a value that comes back from flash may be those kept for reads.
	if before.Has(item.OnFlash) && p.chain.ID != 0 && w.e.slabs.Available() < w.e.readReserve() {
		return NoMemory
	}
	body.Inline, body.Chain = p.inline, p.chain
	s := (body.Shape(len(c.key)) | before&item.Marks | form).Stamped(before.Tick(), before.Uses())
	ref := w.chunkInPlaceOf(old, s)
	if ref == 0 {
		return needsRoom
	}
	w.write(ref, s, c.key, &body)
	w.noteMoved(ref)
	return OK
}
