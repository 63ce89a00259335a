package index

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
)

const testKeys, testChunk = 20_000, 32

// table is an index over an arena in which key i always lies in chunk i+1.
type table struct {
	*Index
	t    *testing.T
	held map[int]bool
}

func keyOf(i int) []byte   { return fmt.Appendf(nil, "key%d", i) }
func refOf(i int) item.Ref { return item.Ref((i + 1) * testChunk) }

func newTable(t *testing.T) *table {
	t.Helper()
	arena := make(item.Arena, (testKeys+1)*testChunk+item.Reach)
	for i := range testKeys {
		var body item.Body
		arena.At(refOf(i)).Write(body.Shape(len(keyOf(i))), keyOf(i), &body)
	}
	x, err := New(arena, testKeys, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(x.Close)
	if err := x.Provide(x.MaxBuckets()); err != nil {
		t.Fatal(err)
	}
	return &table{x, t, map[int]bool{}}
}

// toggle inserts key i, or removes it if it is there.
func (x *table) toggle(i int) {
	x.t.Helper()
	hash := x.Hash(keyOf(i))
	slot, it := x.Find(hash, keyOf(i))
	if (it != nil) != x.held[i] || slot != x.FindRef(hash, refOf(i)) {
		x.t.Fatalf("key %d: found is %v, want %v", i, it != nil, x.held[i])
	}
	if peeked, sure := x.Peek(hash, keyOf(i)); sure && peeked != it {
		x.t.Fatalf("key %d: Peek and Find differ", i)
	}
	if x.held[i] {
		x.Remove(hash, slot)
		delete(x.held, i)
	} else {
		x.Insert(hash, refOf(i))
		x.held[i] = true
	}
}

func (x *table) check() {
	x.t.Helper()
	entries := 0
	if err := x.Check(func(item.Ref) { entries++ }); err != nil || entries != len(x.held) {
		x.t.Fatalf("%d entries, want %d: %v", entries, len(x.held), err)
	}
}

func TestKeysAreFoundWhileTheTableGrowsAndShrinks(t *testing.T) {
	x, random := newTable(t), rand.New(rand.NewPCG(1, 2))
	for _, buckets := range []int{Stripes, 1500, 700, 3000, Stripes} {
		for n := 0; n < testKeys || x.Buckets() != buckets; n++ {
			x.toggle(random.IntN(testKeys))
			switch {
			case x.Buckets() < buckets:
				x.Split()
			case x.Buckets() > buckets:
				x.Merge()
			}
		}
		x.check()
	}
}

func TestOverflowMemoryIsGivenBack(t *testing.T) {
	const keys = testKeys
	x := newTable(t)
	for range 3 {
		for i := range keys {
			x.toggle(i)
		}
	}
	if least := (keys - Stripes*slots) / slots * mem.SizeOf[bucket](); x.OverflowBytes() < least {
		t.Fatalf("overflow takes %d bytes, want at least %d", x.OverflowBytes(), least)
	}
	for i := range keys {
		x.toggle(i)
	}
	x.check()
	for i := range x.stripes {
		if x.stripes[i].rows > maxGaps {
			t.Fatalf("stripe %d keeps %d rows for no key", i, x.stripes[i].rows)
		}
	}
}

func TestAScanMeetsEachKeyOnceAcrossResizing(t *testing.T) {
	x := newTable(t)
	for i := range testKeys {
		x.toggle(i)
	}
	met := map[item.Ref]int{}
	for step, cursor := 0, uint64(0); step == 0 || cursor != 0; step++ {
		var refs []item.Ref
		refs, cursor = x.Collect(cursor, nil)
		for _, ref := range refs {
			met[ref]++
		}
		for range 20 {
			if step/50%2 == 0 {
				x.Split()
			} else {
				x.Merge()
			}
		}
	}
	for i := range testKeys {
		if met[refOf(i)] != 1 {
			t.Fatalf("key %d was met %d times", i, met[refOf(i)])
		}
	}
}

func TestAReaderWithNoLockLearnsOfEachWriter(t *testing.T) {
	const hash, other = 5, 6
	x := newTable(t)
	version, free := x.Version(hash)
	if free != mem.Fences || mem.SizeOf[stripe]() != 64 {
		t.Fatalf("an idle stripe has %d bytes, and free is %v", mem.SizeOf[stripe](), free)
	}
	x.Lock(other)
	x.Unlock(other)
	if !x.Unchanged(hash, version) {
		t.Error("a writer of another stripe spoilt the read")
	}
	x.Lock(hash)
	if _, free := x.Version(hash); free || x.Unchanged(hash, version) {
		t.Error("a writer that holds the stripe went unseen")
	}
	x.Unlock(hash)
	if x.Unchanged(hash, version) {
		t.Error("a writer that has come and gone went unseen")
	}
}
