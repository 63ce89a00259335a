package victim

import (
	"testing"

	"slabd/engine/internal/enginetest"
	"slabd/engine/internal/item"
)

func TestABatchLeadsToEachVictimsEntry(t *testing.T) {
	store := enginetest.New(t, 4)
	var batch Batch
	for range 2 {
		for batch.Reset(); !batch.Full(); {
			ref := store.Put(100, item.Never)
			batch.Add(store.Index, ref, store.Slabs.Arena.At(ref).State())
			if v := batch.List()[batch.Len()-1]; v.Ref != ref || !store.Index.FindRef(v.Hash, ref).Found() {
				t.Fatalf("victim %d is %+v", batch.Len(), v)
			}
		}
	}
}

func TestFilters(t *testing.T) {
	body := item.Body{Inline: make([]byte, 100)}
	plain := body.Shape(10) | item.Live
	for _, c := range []struct {
		filter Filter
		state  item.State
		chain  uint32
		want   bool
	}{
		{Filter{}, plain, 0, true},
		{Filter{}, plain &^ item.Live, 0, false},
		{Filter{Need: item.Fetched}, plain, 0, false},
		{Filter{Refuse: item.OnFlash}, plain | item.OnFlash, 0, false},
		{Filter{MinValue: 101}, plain, 0, false},
		{Filter{MinValue: 101}, plain, 1, true},
		{Filter{MinSize: 500}, plain, 0, false},
		{Filter{MinSize: 500}, plain | item.Compressed, 0, true},
	} {
		if c.filter.Passes(c.state, c.chain) != c.want {
			t.Errorf("%+v: the opposite", c)
		}
	}
}
