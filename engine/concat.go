package engine

import (
	"bytes"

	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
)

// linkFrom is the shortest chain that an append or prepend links to, rather than
// copies. That may leave a segment part-filled, which from here on wastes no more than
// a size class may. A shorter chain is copied in about 10 µs.
const linkFrom = 16 * slab.SegmentSize

// joint is what lies between the long chains of two values that are joined:
//
//	| first: inline | chain | second: inline | chain |
//	                        |<-- the joint ->|          if both chains are long
//	|<------------------ the joint ------------------>| if neither is
//
// It is copied with no stripe held, and used if the old value is still the same.
// Its head fills the last segment of the first chain, or if that is part of the
// joint, is the new inline value.
type joint struct {
	Upload
	built         bool
	old           payload
	oldTail       Tail // kept open, so that no other value can have its chain's id
	spare         int  // in the old chain's last segment
	before, after item.Chain
}

func (j *joint) builtFrom(old *item.Body) bool {
	// A chain only grows, so its length tells whether it has changed.
	return j.built && j.old.chain == old.Chain && bytes.Equal(j.old.inline, old.Inline)
}

func (j *joint) close() {
	j.built = false
	j.Close()
	j.oldTail.Close()
}

// concat appends or prepends. It copies neither value's chain if that is long.
func (w *Worker) concat(k Key, wr *Write, p *payload) Result {
	var j, stale joint
	defer j.close()
	for {
		now := w.lock(k.hash)
		result := w.concatLocked(k, wr, p, &j, &stale, now)
		w.unlock(k.hash)
		stale.close()
		switch result.Status {
		case needsJoint:
			// With no memory for a copy, part-filled segments are better than a refusal.
			if !w.buildJoint(&j, p, wr.Mode, linkFrom) && !w.buildJoint(&j, p, wr.Mode, 1) {
				return w.Refuse(k, wr, NoMemory)
			}
		case needsPlain:
			if !w.expand(k, 0) {
				return w.Refuse(k, wr, NoMemory)
			}
		case needsValue:
			switch w.bringBack(k) {
			case Pending:
				w.counters[w.classOfStore(k, wr, p)][Sets]--
				return Result{Status: Pending}
			case NoMemory:
				return w.Refuse(k, wr, NoMemory)
			}
		case needsRoom:
			if !w.makeRoom() {
				return w.Refuse(k, wr, NoMemory)
			}
		default:
			return result
		}
	}
}

// concatLocked stores the result, if that is small or j is its joint. If not, it
// starts j on the old value, and leaves what j was in stale, to be closed with no stripe held.
func (w *Worker) concatLocked(k Key, wr *Write, p *payload, j, stale *joint, now timeline.Moment) Result {
	old := w.find(k, now)
	if status := w.admit(k, wr, old, now); status != OK {
		return Result{Status: status}
	}
	if old.it == nil {
		body := item.Body{Inline: p.inline, Chain: p.chain, Flags: wr.Flags, Expiry: w.expiry(wr.TTL)}
		return w.commitLocked(k, wr, old, &body, 0, now)
	}
	if old.it.State().Has(item.Compressed) {
		return Result{Status: needsPlain}
	}
	if old.it.State().Has(item.OnFlash) {
		return Result{Status: w.wantLocked(old)}
	}
	body := old.it.Body()
	switch size := len(body.Inline) + int(body.Chain.Len) + p.size(); {
	case !w.e.Fits(len(k.name), size):
		w.counters[0][StoresTooLarge]++
		return Result{Status: NotStored}
	case size <= item.MaxInline && body.Chain.Len+p.chain.Len == 0:
		first, second := body.Inline, p.inline
		if wr.Mode == Prepend {
			first, second = second, first
		}
		w.scratch = append(append(w.scratch[:0], first...), second...)
		body.Inline = w.scratch
		return w.commitLocked(k, wr, old, &body, 0, now)
	case j.builtFrom(&body):
		return w.commitJoinedLocked(k, wr, old, p, j, now)
	}
	w.scratch = append(w.scratch[:0], body.Inline...)
	*stale, *j = *j, joint{old: payload{w.scratch, body.Chain}, oldTail: w.pin(body.Chain)}
	if body.Chain.Len != 0 {
		j.spare = w.e.slabs.Spare(body.Chain.ID)
	}
	return Result{Status: needsJoint}
}

// buildJoint copies all of both values but the chains of at least long bytes.
func (w *Worker) buildJoint(j *joint, p *payload, mode Mode, long uint32) bool {
	added := w.pin(p.chain)
	defer added.Close()
	// The tails are copies of open ones, and need no Close of their own.
	heads, tails := [2][]byte{j.old.inline, p.inline}, [2]Tail{j.oldTail, added}
	chains, spare := [2]item.Chain{j.old.chain, p.chain}, j.spare
	if mode == Prepend {
		heads, tails = [2][]byte{heads[1], heads[0]}, [2]Tail{tails[1], tails[0]}
		if chains = [2]item.Chain{chains[1], chains[0]}; p.chain.Len != 0 {
			spare = w.e.slabs.Spare(p.chain.ID)
		}
	}
	j.before, j.after = item.Chain{}, item.Chain{}
	if chains[0].Len >= long {
		j.before, heads[0], tails[0] = chains[0], nil, Tail{}
	}
	if chains[1].Len >= long {
		j.after, tails[1] = chains[1], Tail{}
	}

	j.Close()
	if size := len(heads[0]) + tails[0].Len() + len(heads[1]) + tails[1].Len(); j.before.Len != 0 {
		j.start(size, min(size, spare))
	} else {
		j.Start(size)
	}
	for i, head := range heads {
		if !j.Write(w, head) {
			return false
		}
		for tail := &tails[i]; tail.Len() > 0; {
			if !j.Write(w, tail.Next(tail.Len())) {
				return false
			}
		}
	}
	j.built = true
	return true
}

// commitJoinedLocked stores the chains before and after the joint, and its own, as one.
func (w *Worker) commitJoinedLocked(k Key, wr *Write, old entry, p *payload, j *joint, now timeline.Moment) Result {
	slabs, middle, body := w.e.slabs, j.payload(), old.it.Body()
	body.Inline = middle.inline
	if j.before.Len != 0 {
		if body.Inline = j.old.inline; wr.Mode == Prepend {
			body.Inline = p.inline
		}
	}
	// If the old chain is among them it takes in the others, since it may have readers.
	ids, keeper := [...]uint32{j.before.ID, middle.chain.ID, j.after.ID}, 0
	for i, id := range ids {
		if id != 0 && (ids[keeper] == 0 || id == j.old.chain.ID) {
			keeper = i
		}
	}
	body.Chain = item.Chain{ID: ids[keeper], Len: uint32(j.old.size() + p.size() - len(body.Inline))}
	result := w.commitLocked(k, wr, old, &body, 0, now)
	if result.Status != OK {
		return result
	}

	// Nothing can fail from here on, and no reader sees the item until the stripe is free.
	if j.before.Len != 0 {
		slabs.FillSpare(j.before.ID, middle.inline)
	}
	for _, id := range ids[keeper+1:] {
		if id != 0 {
			slabs.LinkAfter(ids[keeper], id)
		}
	}
	for i := keeper - 1; i >= 0; i-- {
		if ids[i] != 0 {
			slabs.LinkBefore(ids[keeper], ids[i])
		}
	}
	return result
}
