package engine

import (
	"bytes"

	"slabd/engine/internal/item"
)

// joined is an append's result, built with no stripe held, and the value that it was built from.
type joined struct {
	Upload
	head []byte
	tail Tail // kept open, so that no other value can have its chain's id
	of   item.Chain
}

func (j *joined) builtFrom(old *item.Body) bool {
	return j.size != 0 && j.of == old.Chain && bytes.Equal(j.head, old.Inline)
}

func (j *joined) close() {
	j.Close()
	j.tail.Close()
}

// concat appends or prepends. A small result is put together under the stripe.
// A large one is built outside it, and stored if the value is still the same.
func (w *Worker) concat(k Key, wr *Write, p *payload) Result {
	var large joined
	defer large.close()
	for {
		now := w.lock(k.hash)
		old := w.find(k, now)
		if status := w.admit(wr, old, now); status != OK {
			w.unlock(k.hash)
			return Result{Status: status}
		}
		body := item.Body{Flags: wr.Flags, Expiry: w.expiry(wr.TTL)}
		if old.it != nil {
			body = old.it.Body()
		}
		size := len(body.Inline) + int(body.Chain.Len) + p.size()

		switch {
		case old.it == nil:
			body.Inline, body.Chain = p.inline, p.chain
		case !w.e.Fits(len(k.name), size):
			w.unlock(k.hash)
			w.counters[0][StoresTooLarge]++
			return Result{Status: NotStored}
		case size <= item.MaxInline:
			first, second := body.Inline, p.inline
			if wr.Mode == Prepend {
				first, second = second, first
			}
			w.scratch = append(append(w.scratch[:0], first...), second...)
			body.Inline = w.scratch
		case large.builtFrom(&body):
			whole := large.payload()
			body.Inline, body.Chain = whole.inline, whole.chain
		default:
			w.scratch = append(w.scratch[:0], body.Inline...)
			tail := w.show(old.it).Tail()
			w.unlock(k.hash)
			large.close()
			large.head, large.tail, large.of = w.scratch, tail, body.Chain
			if !w.join(&large, p, wr.Mode, size) {
				return w.Refuse(k, wr, NoMemory)
			}
			continue
		}

		result := w.commitLocked(k, wr, old, &body, 0, now)
		w.unlock(k.hash)
		if result.Status != needsRoom {
			return result
		}
		if !w.makeRoom() {
			return w.Refuse(k, wr, NoMemory)
		}
	}
}

func (w *Worker) join(j *joined, p *payload, mode Mode, size int) bool {
	// Copies of pinned tails, which need no Close of their own.
	heads, tails := [2][]byte{j.head, p.inline}, [2]Tail{j.tail}
	if slabs := w.e.slabs; p.chain.Len != 0 {
		tails[1] = Tail{slabs: slabs, at: slabs.First(p.chain.ID), left: int(p.chain.Len)}
	}
	if mode == Prepend {
		heads[0], heads[1], tails[0], tails[1] = heads[1], heads[0], tails[1], tails[0]
	}
	j.Start(size)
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
	return true
}
