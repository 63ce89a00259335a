package engine

import (
	"slices"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// This file is what operations do with compressed items. Such an item holds a
// reference to its dictionary, and the first compress.HeaderSize bytes of what
// it stores are always in its chunk.

// decoding is a Worker's part in compression.
type decoding struct {
	decoded     []byte // room for decodedHead
	decodedHead []byte // the Head of the item on view, once it has been asked for
	recoding    []byte
	original    itemCopy
	reads       compress.Sampler
	// Changes to the engine's totals, which End hands on.
	compressedItems, savedBytes int
}

// plainShape is the class and the footprint that an item in another form had
// when it was plain. They are the ones that clients are shown.
func (w *Worker) plainShape(it *item.Item, s item.State) (slab.Class, int) {
	size := plainSize(it, s)
	footprint := s.Size() - s.InlineLen() - int(s&item.Chained) + size
	if size > item.MaxInline {
		return w.e.slabs.Classes(), footprint + int(item.Chained)
	}
	return w.e.slabs.ClassFor(footprint), footprint
}

// countCompressed adds a compressed item that saves so many bytes, or with n = -1 takes it away.
func (w *Worker) countCompressed(id compress.ID, saved, n int) {
	w.compressedItems += n
	w.savedBytes += n * saved
	if n > 0 {
		w.e.dictionaries.Hold(id)
	} else {
		w.e.dictionaries.Release(id)
	}
}

func (w *Worker) publishSavings() {
	w.e.compressedItems.Add(int64(w.compressedItems))
	w.e.savedBytes.Add(int64(w.savedBytes))
	w.compressedItems, w.savedBytes = 0, 0
}

// decode cannot fail: each value was decoded once before it was stored.
func (e *Engine) decode(to, stored []byte) []byte {
	plain, err := e.dictionaries.Decode(to, stored)
	if err != nil {
		panic("engine: an item is " + err.Error())
	}
	return plain
}

// gather puts head and the rest of tail together in room, which they fit.
func gather(room, head []byte, tail *Tail) []byte {
	n := copy(room, head)
	room = room[:n+tail.Len()]
	for tail.Len() > 0 {
		n += copy(room[n:], tail.Next(tail.Len()))
	}
	return room
}

// decodeHead is Head for a compressed item: all of a small value, and none of a large one.
func (v *Item) decodeHead() []byte {
	if v.w.decodedHead == nil && !v.HasTail() {
		w := v.w
		w.decoded = slices.Grow(w.decoded[:0], item.MaxInline)
		w.decodedHead = w.e.decode(w.decoded[:item.MaxInline], v.it.Inline(v.state))
	}
	return v.w.decodedHead
}

// decodeTail is Tail for a compressed item.
func (v *Item) decodeTail() Tail {
	if !v.HasTail() {
		return Tail{}
	}
	head, rest := v.Stored()
	// The item keeps its chain, so this Close frees nothing.
	defer rest.Close()
	size := v.Size()
	buffer := v.w.e.buffers.Lend(size + len(head) + rest.Len())
	buffer.Bytes = v.w.e.decode(buffer.Bytes[:size], gather(buffer.Bytes[size:], head, &rest))
	return Tail{buffer: buffer, left: size}
}

// noteDecoded has the compressor make an item plain if it is read often. Its stripe is held.
func (w *Worker) noteDecoded(hash uint64, en entry, size int) {
	e := w.e
	if w.reads.Due(size) && e.hotReads.Report(hash, size, int(e.memory.Load())) {
		select {
		case e.hotItems <- victim.Victim{Ref: en.slot.Ref(), Hash: hash}:
			e.evicting.wake()
		default:
		}
	}
}

// expand makes the key's item plain, if it is compressed and has at least
// minSize bytes of value. It fails if there is no memory. No stripe is held.
func (w *Worker) expand(k Key, minSize int) bool {
	en := w.find(k, w.lock(k.hash))
	found := w.copyCompressed(k.hash, en, minSize)
	w.unlock(k.hash)
	return !found || w.recode(nil).status != NoMemory
}

// copyCompressed readies recode for an item whose stripe is held, on the terms of expand.
func (w *Worker) copyCompressed(hash uint64, en entry, minSize int) bool {
	if en.it == nil || !en.it.State().Has(item.Compressed) {
		return false
	}
	stored := en.it.Inline(en.it.State())
	if compress.SizeOf(stored) < minSize {
		return false
	}
	w.copyLocked(&w.original, hash, en.it)
	// Were the ID to name another dictionary meanwhile, equal bytes would not be an equal value.
	w.e.dictionaries.Hold(compress.IDOf(stored))
	return true
}

// recoded is the outcome of recode. Its status is NotStored for a value that
// stays plain, and its sizes are those of the item.
type recoded struct {
	status        Status
	promising     bool
	before, after int
}

// recode compresses w.original with encoder, and closes it. A value that does
// not shrink, or any value if encoder is nil, is left plain or made so.
func (w *Worker) recode(encoder *compress.Encoder) recoded {
	c, e := &w.original, w.e
	defer c.close()
	stored := len(c.inline) + int(c.chain.Len)
	size, overhead, was := stored, c.state.Size()-len(c.inline), c.state&item.Compressed
	if was != 0 {
		defer e.dictionaries.Release(compress.IDOf(c.inline))
		size = compress.SizeOf(c.inline)
	}

	need := size + stored
	if encoder != nil {
		need = size + compress.EncodeSpace(size)
	}
	var room []byte
	if size > item.MaxInline {
		buffer := e.buffers.Get(need)
		defer buffer.Return()
		room = buffer.Bytes
	} else {
		w.recoding = slices.Grow(w.recoding[:0], need)
		room = w.recoding[:need]
	}
	value := c.inline
	if was != 0 {
		value = e.decode(room[:size], gather(room[size:], c.inline, &c.tail))
	} else if c.chain.Len != 0 {
		value = gather(room, c.inline, &c.tail)
	}

	r := recoded{status: NotStored, before: overhead + stored, after: overhead + stored}
	var form item.State
	if r.promising = encoder != nil && compress.Promising(value); r.promising {
		packed := encoder.Encode(room[size:], value, compress.Limit(size, overhead))
		if packed != nil && (size > item.MaxInline || e.slabs.ClassFor(overhead+len(packed)) < e.slabs.ClassFor(overhead+size)) {
			value, form = packed, item.Compressed
		}
	}
	if form|was == 0 {
		return r
	}
	var up Upload
	defer up.Close()
	if p, ok := w.layOut(&up, value, form); !ok {
		r.status = NoMemory
	} else if r.status = w.reform(c, form, &p); r.status == OK {
		r.after = overhead + len(value)
	}
	return r
}

// layOut makes the payload of a value in some form. The chain of a large one
// belongs to up, for the caller to close. It fails if there is no memory.
func (w *Worker) layOut(up *Upload, value []byte, form item.State) (payload, bool) {
	head := len(value)
	if head > item.MaxInline {
		head = headSizeFor(len(value))
	}
	if form == item.Compressed {
		head = max(head, compress.HeaderSize)
	}
	up.start(len(value)-head, 0)
	if head < len(value) && !up.Write(w, value[head:]) {
		return payload{}, false
	}
	return payload{inline: value[:head], chain: up.payload().chain}, true
}
