package evict

import (
	"math/rand/v2"

	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

const (
	// stepBytes ends a batch early, so that a store evicts little more than it needs.
	stepBytes = 16 << 10
	// mostPages bounds a search. A sixteenth of the bytes are cold, so a hand that
	// finds none in this many pages takes its victims from a new sample.
	mostPages = 96
	// Items that were stored together tend to grow cold together. So after skimAfter
	// in a row that stay, which by chance is 1 time in 200, a hand reads only one
	// in skimStride until it finds a victim.
	skimAfter, skimStride = 40, 8
	// staleTicks is the age at which a rule is renewed however little it has chosen.
	staleTicks = policy.Turnover / 8
)

// Hand is one goroutine's place in a sweep.
type Hand struct {
	*Selector
	rest  slab.Span // what is left of the current page
	owner item.Ref  // of the last segment that it read there

	// The call of Choose that is under way.
	filter  victim.Filter
	horizon expiry.Horizon
	bytes   int
}

// NewHand makes a hand.
func (s *Selector) NewHand() *Hand { return &Hand{Selector: s} }

// Choose fills batch with cold or dead items that pass f, and returns about how
// many bytes they have. Its work is bounded, so the batch may be empty though a
// few items pass: under about a thousandth of the set.
func (h *Hand) Choose(f victim.Filter, horizon expiry.Horizon, batch *victim.Batch) (bytes int) {
	h.filter, h.horizon, h.bytes = f, horizon, 0
	batch.Reset()
	if rule := h.currentRule(); rule != nil {
		h.sweep(rule, batch)
	}
	if batch.Len() == 0 {
		if rule := h.chooseFromSample(batch); batch.Len() == 0 {
			h.sweep(rule, batch)
		}
	}
	h.untilDue.Add(-int64(h.bytes))
	return h.bytes
}

// currentRule renews the rule if that is due and nobody else is at it.
func (h *Hand) currentRule() *policy.Rule {
	rule, tick := h.rule.Load(), h.horizon.Now.Tick()
	if rule == nil {
		return nil
	}
	// Another hand may have made the rule since this one read the time.
	if passed := int32(tick - rule.Tick()); (h.untilDue.Load() <= 0 || max(passed, -passed) > staleTicks) && h.sampling.TryLock() {
		defer h.sampling.Unlock()
		return h.renew(&h.filter, tick)
	}
	return rule
}

// chooseFromSample makes a new rule, and chooses the sampled items that are cold by it.
func (h *Hand) chooseFromSample(batch *victim.Batch) *policy.Rule {
	h.sampling.Lock()
	defer h.sampling.Unlock()
	rule := h.renew(&h.filter, h.horizon.Now.Tick())
	var last item.Ref
	for _, ref := range h.picked {
		if ref != last && h.wantsMore(batch) {
			h.consider(ref, rule, batch)
		}
		last = ref
	}
	return rule
}

func (h *Hand) wantsMore(batch *victim.Batch) bool { return !batch.Full() && h.bytes < stepBytes }

// consider adds the item at ref to batch if it is cold or dead, and reports whether it is.
func (h *Hand) consider(ref item.Ref, rule *policy.Rule, batch *victim.Batch) bool {
	it, ok := h.peek(ref, &h.filter)
	if !ok {
		return false
	}
	if !rule.Cold(it.state.Tick(), it.size, policy.Standing(it.state)) {
		// One that was used since the horizon was read would seem to be from before a flush.
		if _, old := policy.AgeAt(h.horizon.Now.Tick(), it.state.Tick()); !old || !h.horizon.Dead(it.state, it.expiry) {
			return false
		}
	}
	batch.Add(h.Index, ref, it.state)
	h.bytes += it.size
	return true
}

// sweep goes on through the pages until one yields victims, or it has seen enough.
func (h *Hand) sweep(rule *policy.Rule, batch *victim.Batch) {
	// Since the last step, the page may have gone to another class, or gone and come back.
	if now := h.Slabs.Peek(slab.PageOf(h.rest.First)); now.Class != h.rest.Class || now.End < h.rest.End {
		h.rest = slab.Span{}
	}
	if h.sweepPage(rule, batch); batch.Len() > 0 {
		return
	}
	pages, rare := h.pages()
	// To pass over a page of another class costs about as much as to read one header.
	const triesPerPage = 16
	left := min(pages, mostPages)
	for tries := left * triesPerPage; left > 0 && tries > 0 && batch.Len() == 0; tries-- {
		if rare {
			h.rest = h.span(h.Slabs.NextPage(h.only), &h.filter)
		} else {
			h.rest = h.span(h.scattered(), &h.filter)
		}
		if h.rest.Class == 0 {
			continue
		}
		left--
		if h.owner = 0; h.rest.Class != h.Slabs.Classes() {
			for i := range item.Ref(slab.LookAhead) {
				mem.Prefetch(&h.Slabs.Arena[min(h.rest.First+i*h.rest.Step, h.rest.End)])
			}
		}
		h.sweepPage(rule, batch)
	}
}

// sweepPage reads what is left of the current page, until it has a batch.
func (h *Hand) sweepPage(rule *policy.Rule, batch *victim.Batch) {
	ref, end, step := h.rest.First, h.rest.End, h.rest.Step
	if h.rest.Class == h.Slabs.Classes() {
		for ; ref < end && h.wantsMore(batch); ref += step {
			if owner := h.Slabs.PeekOwner(ref); owner != 0 && owner != h.owner {
				h.owner = owner
				h.consider(owner, rule, batch)
			}
		}
		h.rest.First = ref
		return
	}
	// The run starts anywhere, so that no chunk is always passed over.
	run, stride := rand.IntN(skimStride), item.Ref(1)
	for ; ref < end && h.wantsMore(batch); ref += stride * step {
		mem.Prefetch(&h.Slabs.Arena[h.rest.Ahead(ref, stride)])
		if h.consider(ref, rule, batch) {
			run, stride = 0, 1
		} else if run++; run >= skimAfter {
			stride = skimStride
		}
	}
	h.rest.First = ref
}
