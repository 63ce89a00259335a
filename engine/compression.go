package engine

import (
	"slices"
	"time"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
)

// CompressionStats is what compression saves, and what it has cost.
type CompressionStats struct {
	// Items is how many are compressed now, and SavedBytes what more they would take if plain.
	Items, SavedBytes int64
	// DictionaryBytes is part of Stats.Used.
	Dictionaries, DictionaryBytes int

	// Items that were compressed, were tried and left as they were, and were
	// made plain for being read often.
	Compressed, Incompressible, Expanded int64
	Trained                              int64 // dictionaries adopted
	// CPU is that of the background work. Reads pay for their own decoding.
	CPU time.Duration
}

func (e *Engine) withCompressor(work func(*compressor)) {
	e.evictor.worker.batch.Lock()
	defer e.evictor.worker.batch.Unlock()
	work(&e.compressor)
}

func (e *Engine) compressionStats() (s CompressionStats) {
	e.withCompressor(func(c *compressor) { s = c.stats })
	// Workers hand on their changes in turn, so a removal may come before what it undoes.
	s.Items, s.SavedBytes = max(e.compressedItems.Load(), 0), max(e.savedBytes.Load(), 0)
	s.Dictionaries, s.DictionaryBytes = e.dictionaries.Len(), e.dictionaries.Bytes()
	return s
}

// Dictionaries is for saving and restoring compressed items as they are, which
// is the only way that a full cache fits its memory again. While it is open,
// no item is compressed, and no dictionary is added but through it. It is
// for one goroutine.
type Dictionaries struct {
	e    *Engine
	held []compress.ID
}

// OpenDictionaries pauses compression until Close. Call both outside a batch.
func (e *Engine) OpenDictionaries() *Dictionaries {
	e.withCompressor(func(c *compressor) { c.paused++ })
	return &Dictionaries{e: e}
}

// Close lets compression go on, and frees the dictionaries that no item needs.
func (d *Dictionaries) Close() {
	for _, id := range d.held {
		d.e.dictionaries.Release(id)
	}
	d.held = nil
	d.e.withCompressor(func(c *compressor) { c.paused-- })
	d.e.evicting.wake()
}

// Of is the dictionary that an item needs, or has no content if it needs none.
// The content holds pieces of other values, and may not be kept.
func (d *Dictionaries) Of(v *Item) (id byte, content []byte) {
	if !v.Compressed() {
		return 0, nil
	}
	needed := compress.IDOf(v.it.Inline(v.state))
	return byte(needed), d.e.dictionaries.Content(needed)
}

// Put adds a dictionary that Of gave. It fails if that is malformed or the id is taken.
func (d *Dictionaries) Put(id byte, content []byte) bool {
	ok := d.e.dictionaries.Put(compress.ID(id), content)
	if ok {
		d.held = append(d.held, compress.ID(id))
	}
	return ok
}

// Restore is Worker.Store, with wr.Restore set, for the bytes that Item.Stored
// gave for a compressed item. They are NotStored unless they decode with a
// dictionary that was Put.
func (d *Dictionaries) Restore(w *Worker, k Key, wr *Write, stored []byte) Result {
	size, ok := d.verify(stored)
	if !ok {
		return Result{Status: NotStored}
	}
	if !d.e.Fits(len(k.name), size) {
		return Result{Status: TooLarge}
	}
	var up Upload
	defer up.Close()
	p, ok := w.layOut(&up, stored, item.Compressed)
	if !ok {
		return Result{Status: NoMemory}
	}
	result := w.restore(k, wr, &p, item.Compressed)
	if result.Status == OK {
		result.Size = size
	}
	return result
}

func (d *Dictionaries) verify(stored []byte) (size int, ok bool) {
	if len(stored) < compress.HeaderSize {
		return 0, false
	}
	id, size := compress.IDOf(stored), compress.SizeOf(stored[:compress.HeaderSize])
	if id != compress.None && !slices.Contains(d.held, id) || size < max(len(stored), compress.MinValue) || size > compress.MaxValue {
		return 0, false
	}
	buffer := d.e.buffers.Get(size)
	defer buffer.Return()
	_, err := d.e.dictionaries.Decode(buffer.Bytes, stored)
	return size, err == nil
}
