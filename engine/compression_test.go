package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// record is a value that shares most of its bytes with others of its kind, and
// over its first 500 none with itself. The rest follow from the seed.
func record(kind int, seed string, size int) []byte {
	const field, own = 25, 2
	shared, digits := noise(fmt.Sprint("kind", kind), 500), noise(seed, size/field*own+own)
	b := make([]byte, size)
	for i := range b {
		if b[i] = 'a' + shared[i%len(shared)]%26; i%field >= field-own {
			b[i] = '0' + digits[i/field*own+i%own]%10
		}
	}
	return b
}

// fillRecords is like fill, and lets time pass for reviews.
func (r *rig) fillRecords(prefix string, kind, n, size int) {
	r.t.Helper()
	for i := range n {
		key := name(prefix, i)
		equal(r.t, "status", r.store(key, Write{}, record(kind, key, size)).Status, OK)
		if i%max(64<<10/size, 1) == 0 {
			r.clock.pass(100 * time.Millisecond)
			r.settle()
		}
	}
	r.settle()
}

// keptRecords is like kept, for records of kind 0.
func (r *rig) keptRecords(prefix string, n, size int) (kept int) {
	r.t.Helper()
	for i := range n {
		key := name(prefix, i)
		if s := r.read(key, &Read{Unnoticed: true}); s != nil {
			kept++
			equal(r.t, key+" being whole", bytes.Equal(s.value, record(0, key, size)), true)
		}
	}
	return kept
}

func (r *rig) isCompressed(key string) (compressed bool) {
	r.batch(func(w *Worker) {
		w.Get(w.Key([]byte(key)), &Read{Unnoticed: true}, func(it *Item) { compressed = it.Compressed() })
	})
	return compressed
}

// newEncoder is for records of kind 0, and lasts until the test ends.
func (r *rig) newEncoder() *compress.Encoder {
	encoder := r.dictionaries.NewEncoder(record(0, "", 1000))
	r.t.Cleanup(func() { r.dictionaries.Close(encoder) })
	return encoder
}

// compress does to one item what the compressor would once it was cold.
func (r *rig) compress(key string, encoder *compress.Encoder) {
	r.batch(func(w *Worker) {
		k := w.Key([]byte(key))
		en := w.find(k, w.lock(k.hash))
		found := en.it != nil && en.it.State().InlineLen()+int(en.it.Chain(en.it.State()).Len) >= compress.MinValue
		if found && !w.copyCompressed(k.hash, en, 0) {
			w.copyLocked(&w.original, k.hash, en.it)
		}
		if w.unlock(k.hash); found {
			w.recode(encoder)
		}
	})
}

func TestColdItemsAreCompressedBeforeAnyIsEvicted(t *testing.T) {
	const memory = 8 * mib
	for name, c := range map[string]struct {
		size int
		opts Options
	}{
		"small":        {450, Options{}},
		"chains":       {20_000, Options{}},
		"large chains": {150_000, Options{}},
		"no eviction":  {450, Options{NoEvict: true}},
	} {
		t.Run(name, func(t *testing.T) {
			c.opts.Memory = memory
			r, n := newRig(t, c.opts), memory/2/c.size
			r.fillRecords("a", 0, n, c.size)
			equal(t, "the work in a cache with room", r.Stats().Compression, CompressionStats{})

			r.fillRecords("b", 0, 2*n, c.size)
			equal(t, "evictions", r.counter(Evicted), 0)
			equal(t, "the oldest being compressed", r.isCompressed("a:0000000"), true)
			equal(t, "items kept", r.keptRecords("a", n, c.size)+r.keptRecords("b", 2*n, c.size), 3*n)
			s := r.Stats()
			between(t, "memory used", s.Used, 0, memory)
			between(t, "the bytes of values when plain", int(s.Counters[Bytes]+s.Compression.SavedBytes), 3*n*c.size, 3*n*(c.size+40))
		})
	}
}

func TestLullsBetweenBurstsAreUsed(t *testing.T) {
	const bursts, n, size = 8, 2500, 450
	r := newRig(t, Options{Memory: 4 * mib})
	for burst := range bursts {
		for i := range n {
			key := name("a", burst*n+i)
			r.store(key, Write{}, record(0, key, size))
		}
		r.clock.pass(time.Second)
		r.settle()
	}
	between(t, "items kept, of which 8,000 would fit plain", r.keptRecords("a", bursts*n, size), 12_500, bursts*n)
}

func TestNothingIsSpentOnNoiseOrWhenOff(t *testing.T) {
	r := newRig(t, Options{Memory: 4 * mib, NoCompression: true})
	r.fillRecords("a", 0, 15_000, 450)
	equal(t, "the work", r.Stats().Compression, CompressionStats{})

	r = newRig(t, Options{Memory: 4 * mib})
	r.fill("a", 15_000, 450, 0)
	s := r.Stats().Compression
	s.CPU = 0
	equal(t, "the work", s, CompressionStats{})
	equal(t, "the stage's headroom", r.compressor.Headroom(), 0)
}

func TestNoiseAmongRecordsIsTriedAboutOnce(t *testing.T) {
	const n = 20_000
	r := newRig(t, Options{Memory: 4 * mib})
	for i := range n / 100 {
		r.fill(fmt.Sprint("noise", i), 50, 450, 0)
		r.fillRecords(fmt.Sprint("record", i), 0, 50, 450)
	}
	s := r.Stats().Compression
	between(t, "items compressed", int(s.Compressed), n/2*8/10, n/2)
	between(t, "tries in vain", int(s.Incompressible), 1, n)
}

func TestACompressedItemLooksTheSame(t *testing.T) {
	r := newRig(t, Options{Memory: 16 * mib, MaxItemSize: 2 * mib, TrackSizes: true})
	encoder := r.newEncoder()
	look := func() (look string) {
		r.batch(func(w *Worker) {
			w.Get(w.Key([]byte("k")), &Read{Unnoticed: true}, func(it *Item) {
				look = fmt.Sprint(it.Size(), it.HasTail(), it.Flags(), it.CAS(), it.TTL(), it.Idle(), it.Class(), it.Footprint(), it.History())
			})
		})
		r.Sizes(func(size int, n int64) { look += fmt.Sprint(" ", size, n) })
		for _, class := range r.Stats().Classes {
			look += fmt.Sprint(" ", class.Counters[Items])
		}
		return look
	}
	sizes := []int{100, item.MaxInline, item.MaxInline + 1, slab.SegmentSize, 70_000, compress.MaxValue}
	// Compressed, some of these end at every place near the end of a chunk and of a segment.
	for size := 37_000; size < 44_000; size += 41 {
		sizes = append(sizes, size)
	}
	for i, size := range sizes {
		value := record(0, "k", size)
		r.store("k", Write{Flags: uint32(i % 2), TTL: 100}, value)
		r.read("k", nil)
		r.clock.pass(5 * time.Second)
		before := look()
		r.compress("k", encoder)
		equal(t, "being compressed", r.isCompressed("k"), true)
		equal(t, "the item", look(), before)
		equal(t, "the value being whole", bytes.Equal(r.read("k", &Read{Unnoticed: true}).value, value), true)
		r.batch(func(w *Worker) { w.expand(w.Key([]byte("k")), 0) })
		equal(t, "being compressed", r.isCompressed("k"), false)
		equal(t, "the item", look(), before)
	}
}

func TestStoredBytesStartInTheChunk(t *testing.T) {
	r := newRig(t, Options{Memory: 4 * mib})
	for size := item.MaxInline - 2; size < slab.SegmentSize+compress.HeaderSize+2; size++ {
		r.batch(func(w *Worker) {
			var up Upload
			defer up.Close()
			p, ok := w.layOut(&up, make([]byte, size), item.Compressed)
			equal(t, "the whole", ok && p.size() == size, true)
			between(t, "the bytes in the chunk", len(p.inline), compress.HeaderSize, item.MaxInline)
		})
	}
}

func TestItemsThatAreReadOftenArePlain(t *testing.T) {
	const n, size = 15_000, 450
	r := newRig(t, Options{Memory: 4 * mib})
	for i := range n / 50 {
		r.fillRecords(fmt.Sprint("a", i), 0, 50, size)
		r.read("a0:0000000", nil)
	}
	equal(t, "an item in use being compressed", r.isCompressed("a0:0000000"), false)

	random := rand.New(rand.NewPCG(1, 1))
	for i := range 4 * n {
		if r.read(name(fmt.Sprint("a", random.IntN(n/50)), random.IntN(50)), nil); i%100 == 0 {
			r.settle()
		}
	}
	equal(t, "items made plain by even reads", r.Stats().Compression.Expanded, 0)

	const key = "a200:0000007"
	equal(t, "a cold item being compressed", r.isCompressed(key), true)
	for range 500 {
		r.read(key, nil)
	}
	r.settle()
	equal(t, "a hot item being compressed", r.isCompressed(key), false)
	equal(t, "its value", string(r.read(key, nil).value), string(record(0, key, size)))
}

func TestDictionariesFollowTheDataPastItemsThatStay(t *testing.T) {
	const kinds, parts, n, size = 3, 10, 700, 450
	r := newRig(t, Options{Memory: 4 * mib})
	r.fillRecords("stays", 0, compress.MaxDictionaries, size)
	for i := range compress.MaxDictionaries {
		encoder := r.dictionaries.NewEncoder(record(0, "", size))
		r.compress(name("stays", i), encoder)
		r.dictionaries.Close(encoder)
	}
	equal(t, "dictionaries", r.Stats().Compression.Dictionaries, compress.MaxDictionaries)
	r.fill("noise", 2*mib/size, size, 0)

	for kind := 1; kind <= kinds; kind++ {
		for part := range parts {
			r.fillRecords(fmt.Sprint(kind, "/", part), kind, n, size)
			for i := range compress.MaxDictionaries {
				r.read(name("stays", i), nil)
			}
		}
		equal(t, "the new kind being compressed", r.isCompressed(name(fmt.Sprint(kind, "/", parts/2), 0)), true)
	}
	equal(t, "items in use that are kept", r.keptRecords("stays", compress.MaxDictionaries, size), compress.MaxDictionaries)
}

func TestFlushDropsTheDictionaries(t *testing.T) {
	for _, delay := range []Lifetime{0, 5} {
		r := newRig(t, Options{Memory: 2 * mib})
		r.fillRecords("a", 0, 6000, 450)
		equal(t, "dictionaries", r.Stats().Compression.Dictionaries, 1)
		r.batch(func(w *Worker) { w.Flush(delay) })
		r.clock.pass(time.Duration(2*delay) * time.Second)
		r.settle()
		s := r.Stats().Compression
		equal(t, "what is left", s.Items+s.SavedBytes+int64(s.Dictionaries+s.DictionaryBytes), 0)
		r.fillRecords("b", 0, 6000, 450)
		between(t, "items kept afterwards, of which 4,000 would fit plain", r.keptRecords("b", 6000, 450), 5000, 6000)
	}
}

func TestSlowReadersHoldBoundedMemory(t *testing.T) {
	const readers, size = 40, 300_000
	r := newRig(t, Options{Memory: 32 * mib})
	encoder, tails, decoded := r.newEncoder(), make([]Tail, readers), 0
	heads := make([][]byte, readers)
	for i := range tails {
		key := name("k", i)
		r.store(key, Write{}, record(0, key, size))
		r.compress(key, encoder)
		r.batch(func(w *Worker) {
			w.Get(w.Key([]byte(key)), nil, func(it *Item) { heads[i], tails[i] = slices.Clone(it.Head()), it.Tail() })
		})
		if tails[i].buffer != nil {
			decoded += size
		}
		r.delete(key)
	}
	between(t, "bytes outside the cache", decoded, size, 3*mib)
	for i := range tails {
		equal(t, "a value being whole", bytes.Equal(drain(heads[i], &tails[i]), record(0, name("k", i), size)), true)
	}
	equal(t, "the buffers being exhausted", r.buffers.Exhausted(), false)
}

func TestRestoreRefusesWhatDoesNotDecode(t *testing.T) {
	from, to := newRig(t, Options{Memory: 2 * mib}), newRig(t, Options{Memory: 2 * mib, MaxItemSize: 2000})
	encoder := from.newEncoder()
	stored := func(size int) []byte {
		return encoder.Encode(make([]byte, compress.EncodeSpace(size)), record(0, "k", size), size)
	}
	loading := to.OpenDictionaries()
	restore := func(stored []byte) (status Status) {
		to.batch(func(w *Worker) {
			status = loading.Restore(w, w.Key([]byte("k")), &Write{Restore: &History{}}, stored).Status
		})
		return status
	}
	equal(t, "with no dictionary", restore(stored(500)), NotStored)
	id, content := byte(encoder.ID()), from.dictionaries.Content(encoder.ID())
	equal(t, "the first Put", loading.Put(id, content), true)
	equal(t, "the second", loading.Put(id, content), false)
	equal(t, "one that no item needs", loading.Put(id+1, content), true)
	for _, bad := range [][]byte{nil, {1}, stored(500)[:30], append(stored(500), 0, 0), noise("", 100)} {
		equal(t, "rubbish", restore(bad), NotStored)
	}
	equal(t, "over the limit", restore(stored(3000)), TooLarge)
	equal(t, "a good value", restore(stored(500)), OK)
	loading.Close()
	equal(t, "dictionaries", to.Stats().Compression.Dictionaries, 1)
	equal(t, "the value", string(to.read("k", nil).value), string(record(0, "k", 500)))
}

func TestAdviceOnMemoryAllowsForCompression(t *testing.T) {
	statistical(t)
	const keys, size = 21_000, 450
	r, random := newRig(t, Options{Memory: 2 * mib}), rand.New(rand.NewPCG(1, 1))
	var m MissRatios
	for i, ok := 0, false; !ok; i++ {
		between(t, "reads before there is advice", i, 0, 50*keys)
		if key := name("k", random.IntN(keys)); r.read(key, nil) == nil {
			r.store(key, Write{}, record(0, key, size))
		}
		if i%100 == 0 {
			r.clock.pass(10 * time.Millisecond)
			if r.settle(); i > 7*keys {
				m, ok = r.MissRatios()
			}
		}
	}
	fit := 100 * r.counter(Items) / keys
	between(t, "the share that fits, in percent", fit, 40, 65)
	// With no allowance, it would be over 50.
	between(t, "misses with twice the memory", int(100*m.Double), 0, 25)
}
