package evict

import (
	"testing"

	"slabd/engine/internal/enginetest"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
	"slabd/engine/internal/victim"
)

// rig stamps each item with a tick of its own.
type rig struct {
	*enginetest.Store
	time  timeline.Timeline
	batch victim.Batch
}

func newRig(t *testing.T, pages int) *rig {
	r := &rig{Store: enginetest.New(t, pages)}
	r.time.Start()
	return r
}

func (r *rig) put(n, size int, bits item.State) {
	for range n {
		it := r.Slabs.Arena.At(r.Put(size, item.Never))
		it.SetState((it.State() | bits).Stamped(r.time.Now().Tick(), policy.Written))
		r.time.Advance(1)
	}
}

func (r *rig) hand(only slab.Class) *Hand {
	return NewSelector(Cache{r.Slabs, r.Index, policy.New(true), 1 << 20}, only).NewHand()
}

// evict removes at least n victims, or all that there are, and returns their states.
func (r *rig) evict(h *Hand, f victim.Filter, n int) (seen []item.State) {
	for len(seen) < n && h.Choose(f, expiry.Horizon{Now: r.time.Now()}, &r.batch) > 0 {
		for _, v := range r.batch.List() {
			// A sample may name an item twice.
			if r.Index.FindRef(v.Hash, v.Ref).Found() {
				seen = append(seen, v.Seen)
				r.Remove(v.Ref)
			}
		}
	}
	return seen
}

func TestVictimsAreAmongTheOldestOfAnySize(t *testing.T) {
	const rounds = 1000
	r := newRig(t, 160)
	for range rounds {
		r.put(7, 100, 0)
		r.put(1, 6000, 0)
	}
	victims := r.evict(r.hand(0), victim.Filter{}, 2*rounds)
	if len(victims) < 2*rounds {
		t.Fatalf("only %d victims", len(victims))
	}
	for _, s := range victims {
		// A quarter have gone, and a sixteenth of the rest are cold.
		if s.Tick() > 8*rounds*35/100 {
			t.Fatalf("an item of %d bytes from tick %d went", s.Size(), s.Tick())
		}
	}
}

func TestAHandFindsEveryItemInTheEnd(t *testing.T) {
	r := newRig(t, 16)
	r.put(3000, 200, 0)
	if r.evict(r.hand(0), victim.Filter{}, 4000); r.Items() > 3 {
		t.Errorf("%d items are left", r.Items())
	}
}

func TestARareClassIsSweptWithoutTheOthers(t *testing.T) {
	r := newRig(t, 200)
	r.put(50_000, 200, 0)
	r.put(30, 5000, 0)
	h := r.hand(r.Slabs.ClassFor(5000))
	victims := r.evict(h, victim.Filter{}, 20)
	if len(victims) < 20 || r.Items() != 50_030-len(victims) || h.position.Load() != 0 {
		t.Errorf("%d victims, and the sweep of all pages is at %d", len(victims), h.position.Load())
	}
	for _, s := range victims {
		if s.Size() != 5000 {
			t.Fatalf("an item of %d bytes went", s.Size())
		}
	}
}

func TestAFilterSparesOlderItems(t *testing.T) {
	r := newRig(t, 64)
	r.put(5000, 300, item.Fetched)
	h, filter := r.hand(0), victim.Filter{Refuse: item.Fetched}
	if victims := r.evict(h, filter, 1); len(victims) != 0 {
		t.Fatalf("%d victims where none passes", len(victims))
	}
	r.put(5000, 300, 0)
	victims := r.evict(h, filter, 1000)
	for _, s := range victims {
		if s.Has(item.Fetched) {
			t.Fatal("an item that the filter refuses went")
		}
	}
	if len(victims) < 1000 {
		t.Errorf("only %d victims", len(victims))
	}
}
