package engine

import "slabd/engine/internal/item"

// restore stores an item with the age and uses that it had, so that eviction
// chooses among restored items as it would have before.
func (w *Worker) restore(k Key, wr *Write, p *payload, form item.State) Result {
	const oldest = 1 << 30 // leaves the ages room to grow
	h := wr.Restore
	age, uses := min(h.Age, oldest), min(h.Uses, item.MaxUses)
	body := item.Body{Inline: p.inline, Chain: p.chain, Flags: wr.Flags, Expiry: item.Never}
	if !h.Expires.IsZero() {
		body.Expiry = w.expiryOn(h.Expires)
	}
	size := body.Shape(len(k.name)).Size() + int(p.chain.Len)
	if body.Expiry <= w.due || w.e.selector(0).WouldEvict(age, size, uses) {
		return Result{Status: NotStored}
	}
	for {
		now := w.lock(k.hash)
		// Restored items bring their ages with them, so their bytes make no ticks.
		w.added = -size
		if it := w.put(k, w.find(k, now), &body, h.bits()|form, now); it != nil {
			if now.Flushed(now.Tick() - age) {
				age = 0
			}
			cas := w.nextCAS(k.hash, wr.NewCAS)
			it.SetCAS(cas)
			it.SetState(it.State().Stamped(now.Tick()-age, uses))
			w.unlock(k.hash)
			w.counters[0][Stored]++
			return Result{CAS: cas, Size: p.size()}
		}
		w.unlock(k.hash)
		if !w.makeRoom() {
			return Result{Status: NoMemory}
		}
	}
}
