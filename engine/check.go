package engine

import (
	"fmt"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// check recounts pages, chunks, index entries and counters against each other.
// Nothing else may be using the engine.
func (e *Engine) check() error {
	chunks, segments, err := e.slabs.Check()
	if err != nil {
		return err
	}
	var entries, bytes, chained int
	var onFlash []flash.Location
	compressed := map[compress.ID]int{}
	err = e.index.Check(func(ref item.Ref) {
		it := e.slabs.Arena.At(ref)
		tail := int(it.Chain(it.State()).Len)
		entries++
		if s := it.State(); s.Has(item.Compressed) {
			compressed[compress.IDOf(it.Inline(s))]++
		} else if s.Has(item.OnFlash) {
			onFlash = append(onFlash, locationOf(it))
		}
		bytes += it.State().Size() + tail
		if tail != 0 {
			chained += e.slabs.Segments(it.Chain(it.State()).ID)
		}
	})
	if err != nil {
		return err
	}
	s, counted := e.Stats(), int(e.items.Load())
	e.eachWorker(func(w *Worker) { counted += w.items })
	if entries != chunks || entries != int(s.Counters[Items]) || entries != counted || bytes != int(s.Counters[Bytes]) {
		return fmt.Errorf("the index has %d items of %d bytes, the slabs %d items, and the counters %d of %d bytes",
			entries, bytes, chunks, s.Counters[Items], s.Counters[Bytes])
	}
	if held := e.Held() / slab.SegmentSize; chained+held != segments {
		return fmt.Errorf("items have %d segments and others hold %d, but %d are in use", chained, held, segments)
	}
	if t := e.flash.Load(); t != nil {
		if err := t.log.Check(onFlash); err != nil {
			return err
		}
	}
	return e.checkDictionaries(compressed)
}

// checkDictionaries takes the number of items that have each dictionary.
func (e *Engine) checkDictionaries(items map[compress.ID]int) (err error) {
	total := items[compress.None]
	e.dictionaries.Each(func(id compress.ID, references int) {
		if encoder := e.compressor.learner.Encoder(); encoder != nil && encoder.ID() == id {
			references--
		}
		if total += references; references != items[id] {
			err = fmt.Errorf("dictionary %d has %d items and counts %d", id, items[id], references)
		}
	})
	if counted := int(e.compressedItems.Load()); err == nil && counted != total {
		err = fmt.Errorf("%d items are compressed, and the count is %d", total, counted)
	}
	return err
}
