package engine

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/item"
	"slabd/engine/internal/slab"
)

// model is a plain map beside an engine that has room for all of it. The clock
// moves by whole minutes and lifetimes end between them, so rounding plays no part.
type model struct {
	*rig
	items   map[string]*modelItem
	flushAt time.Duration
	encoder *compress.Encoder
	racing  sync.WaitGroup
}

type modelItem struct {
	seen
	expires time.Duration // 0 for never
}

var (
	keyNames  = []string{"a", "b", "ab", "a:1", "a:2", "\x00 \r\n", strings.Repeat("k", MaxKey)}
	modelKeys = rapid.SampledFrom(keyNames)
	lifetimes = rapid.SampledFrom([]Lifetime{0, 0, 0, -1, 30, 90, 600_030})
	// Sizes gather round the edges of a chunk and of a segment.
	valueSizes = rapid.OneOf(
		rapid.IntRange(0, 300), rapid.IntRange(item.MaxInline-2, item.MaxInline+2),
		rapid.IntRange(slab.SegmentSize-2, slab.SegmentSize+2), rapid.IntRange(0, 70_000),
	)
)

const modelItemLimit = 128 << 10

func TestAgainstAPlainMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		opts := Options{Memory: 16 * mib, MaxItemSize: modelItemLimit, TrackSizes: true, NoEvict: true}
		opts.Factor = rapid.SampledFrom([]float64{0, 1.01, 1.25, 4}).Draw(t, "factor")
		m := &model{rig: newRig(t, opts), items: map[string]*modelItem{}}
		m.encoder = m.newEncoder()
		racer := m.another()
		defer m.racing.Wait()
		t.Repeat(map[string]func(*rapid.T){
			"store": m.doStore, "upload": m.doStore, "count": m.doCount, "touch": m.doTouch, "delete": m.doDelete,
			"prefix": m.doDeletePrefix, "flush": m.doFlush, "wait": m.doWait, "settle": m.doSettle, "": m.compare,
			"compress": m.doCompress, "race": func(t *rapid.T) { m.doRace(t, racer) },
		})
	})
}

func (m *model) deadline(ttl Lifetime) time.Duration {
	switch {
	case ttl < 0:
		return -1
	case ttl == 0:
		return 0
	}
	return m.clock.Elapsed() + time.Duration(ttl)*time.Second
}

func (m *model) doStore(t *rapid.T) {
	key := modelKeys.Draw(t, "key")
	wr := Write{
		Mode:  rapid.SampledFrom([]Mode{Set, Set, Add, Replace, Append, Prepend}).Draw(t, "mode"),
		Flags: rapid.SampledFrom([]uint32{0, 1, 1<<32 - 1}).Draw(t, "flags"), TTL: lifetimes.Draw(t, "ttl"),
	}
	value := noise(strconv.Itoa(rapid.Int().Draw(t, "seed")), valueSizes.Draw(t, "size"))
	if rapid.Bool().Draw(t, "compressible") {
		value = record(0, string(value[:min(len(value), 8)]), len(value))
	}
	old := m.items[key]
	if wr.Compare = wr.Mode == Set && rapid.Bool().Draw(t, "compare"); wr.Compare && old != nil {
		wr.CAS = old.cas + rapid.Uint64Range(0, 1).Draw(t, "cas error")
	}

	next, want := &modelItem{seen{value: value, flags: wr.Flags}, m.deadline(wr.TTL)}, OK
	switch {
	case wr.Compare && old == nil:
		want = NotFound
	case wr.Compare && old.cas != wr.CAS:
		want = Exists
	case wr.Mode != Set && (wr.Mode == Add) != (old == nil):
		want = NotStored
	case wr.Mode >= Append:
		next = &modelItem{seen{value: slices.Concat(old.value, value), flags: old.flags}, old.expires}
		if wr.Mode == Prepend {
			next.value = slices.Concat(value, old.value)
		}
		if len(key)+len(next.value)+itemOverhead > modelItemLimit {
			want = NotStored
		}
	}

	last := m.LastCAS()
	result := m.storeInPieces(key, wr, value, rapid.SampledFrom([]int{0, 1000, slab.SegmentSize}).Draw(t, "piece"))
	if equal(t, "status", result.Status, want); want == OK {
		equal(t, "the CAS value being new", result.CAS > last, true)
		next.cas, m.items[key] = result.CAS, next
	}
}

// storeInPieces uses an Upload, unless piece is 0.
func (m *model) storeInPieces(key string, wr Write, value []byte, piece int) (result Result) {
	if piece == 0 {
		return m.store(key, wr, value)
	}
	var up Upload
	up.Start(len(value))
	for part := range slices.Chunk(value, piece) {
		m.batch(func(w *Worker) { equal(m.t, "room for a piece", up.Write(w, part), true) })
	}
	m.batch(func(w *Worker) { result = w.Commit(w.Key([]byte(key)), &wr, &up) })
	return result
}

func (m *model) doCount(t *rapid.T) {
	key, n := modelKeys.Draw(t, "key"), rapid.Uint64().Draw(t, "start")
	start := strconv.AppendUint(nil, n, 10)
	start = append(start, strings.Repeat(" ", rapid.SampledFrom([]int{0, 300}).Draw(t, "blanks"))...)
	equal(t, "status", m.store(key, Write{Flags: 7}, start).Status, OK)
	m.compress(key, m.encoder)

	d := Delta{Amount: rapid.Uint64().Draw(t, "amount"), Subtract: rapid.Bool().Draw(t, "subtract")}
	want := n + d.Amount
	if d.Subtract {
		want = n - min(n, d.Amount)
	}
	var sum Sum
	m.batch(func(w *Worker) { sum = w.Count(w.Key([]byte(key)), &d) })
	equal(t, "the sum", sum.Value, want)
	m.items[key] = &modelItem{seen: seen{fmt.Appendf(nil, "%-*d", len(start), want), 7, sum.CAS}}
}

func (m *model) doTouch(t *rapid.T) {
	key, ttl := modelKeys.Draw(t, "key"), lifetimes.Draw(t, "ttl")
	old := m.items[key]
	if equal(t, "a hit", m.read(key, &Read{Touch: true, TTL: ttl}) != nil, old != nil); old != nil {
		old.expires = m.deadline(ttl)
	}
}

func (m *model) doDelete(t *rapid.T) {
	key := modelKeys.Draw(t, "key")
	equal(t, "a hit", m.delete(key) == OK, m.items[key] != nil)
	delete(m.items, key)
}

func (m *model) doDeletePrefix(t *rapid.T) {
	prefix, before, deleted := modelKeys.Draw(t, "prefix"), len(m.items), 0
	for scan := new(Scan); !scan.Done(); {
		m.batch(func(w *Worker) { deleted += w.DeletePrefix(scan, []byte(prefix)) })
	}
	maps.DeleteFunc(m.items, func(key string, _ *modelItem) bool { return strings.HasPrefix(key, prefix) })
	equal(t, "the count", deleted, before-len(m.items))
}

func (m *model) doFlush(t *rapid.T) {
	delay := rapid.SampledFrom([]Lifetime{0, 30, 90}).Draw(t, "delay")
	m.batch(func(w *Worker) { w.Flush(delay) })
	if m.flushAt = m.deadline(delay); delay == 0 {
		clear(m.items)
	}
}

func (m *model) doWait(*rapid.T) {
	if m.clock.pass(time.Minute); m.flushAt != 0 && m.flushAt < m.clock.Elapsed() {
		clear(m.items)
		m.flushAt = 0
	}
	// So that it is not always a read that finds the dead.
	if len(m.items)%2 == 0 {
		m.settle()
	}
}

func (m *model) doCompress(*rapid.T) {
	for _, key := range keyNames {
		m.compress(key, m.encoder)
	}
}

// doRace compresses and expands items, and moves pages, while the next steps are taken.
func (m *model) doRace(t *rapid.T, racer *rig) {
	m.racing.Wait()
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	m.racing.Go(func() {
		for range 50 {
			racer.reformOne(random, keyNames, m.encoder)
		}
	})
}

func (m *model) doSettle(t *rapid.T) {
	m.racing.Wait() // for the counts to hold still
	m.settle()
	equal(t, "the count of items", m.counter(Items), len(m.items))
	sized := 0
	m.Sizes(func(_ int, n int64) { sized += int(n) })
	equal(t, "the count by size", sized, len(m.items))
}

func (m *model) compare(t *rapid.T) {
	var dead []string
	for key, it := range m.items {
		if it.expires != 0 && it.expires < m.clock.Elapsed() {
			dead = append(dead, key)
			delete(m.items, key)
		}
	}
	for _, key := range dead {
		equal(t, "a dead item being there", m.has(key), false)
	}
	for key, want := range m.items {
		got := m.read(key, nil)
		if got == nil || !bytes.Equal(got.value, want.value) || got.flags != want.flags || got.cas != want.cas {
			t.Fatalf("%q is missing or differs", key)
		}
	}
	equal(t, "the number of keys in a scan", len(m.scan(func() {})), len(m.items))
}

// scan counts how often a walk meets each key, and calls between after each step.
func (r *rig) scan(between func()) map[string]int {
	met := map[string]int{}
	for scan := new(Scan); !scan.Done(); between() {
		r.batch(func(w *Worker) { w.Step(scan, func(it *Item) { met[string(it.Key())]++ }) })
	}
	return met
}
