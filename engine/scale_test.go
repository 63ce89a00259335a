package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"slabd/engine/internal/mem"
)

func TestCASValuesAreUniqueAndRiseForEachKey(t *testing.T) {
	r, random := newRig(t, Options{Memory: 8 * mib}), rand.New(rand.NewPCG(1, 2))
	rigs := []*rig{r, r.another(), r.another()}
	issued, latest := map[uint64]bool{}, map[string]uint64{}
	var floor uint64
	for i := range 20_000 {
		w, key := rigs[random.IntN(len(rigs))], name("k", random.IntN(50))
		if random.IntN(2) == 0 {
			w.delete(key)
		}
		cas := w.store(key, Write{}, nil).CAS
		if issued[cas] || cas <= max(latest[key], floor) {
			t.Fatalf("%s got CAS value %d after %d, with all up to %d skipped", key, cas, latest[key], floor)
		}
		if issued[cas], latest[key] = true, cas; i%1000 == 0 {
			equal(t, "the last CAS value being at least the latest", r.LastCAS() >= cas, true)
			floor = r.LastCAS() + uint64(random.IntN(2*casBlock))
			r.SkipCAS(floor)
		}
	}
}

func TestReadersOfOneKeyDoNotWaitForEachOther(t *testing.T) {
	if !mem.Fences {
		t.Skip("every read locks on this processor")
	}
	r := newRig(t, Options{Memory: 8 * mib})
	other := r.another()
	for _, size := range []int{10, 100_000} {
		r.set("hot", size, 0)
		r.read("hot", nil)
		// Were the stripe held while the first reader looks, the second would never return.
		var second *seen
		r.batch(func(w *Worker) {
			w.Get(w.Key([]byte("hot")), nil, func(*Item) { second = other.read("hot", &Read{Claim: true}) })
		})
		equal(t, "the second reader's value being whole", bytes.Equal(second.value, noise("hot", size)), true)
	}
}

func TestAHotKeyIsNeverTornOrMissingWhileItIsRewritten(t *testing.T) {
	r := newRig(t, Options{Memory: 8 * mib})
	values := [][]byte{nil}
	for i, size := range []int{90, 91, 4000, 4001, 20_000, 20_001} {
		values = append(values, bytes.Repeat([]byte{byte(i + 1)}, size))
	}
	r.store("hot", Write{Flags: 1}, values[1])
	var done atomic.Bool
	var readers sync.WaitGroup
	for range 2 {
		reader := r.another()
		readers.Go(func() {
			for !done.Load() {
				if s := reader.read("hot", &Read{Unnoticed: true}); s == nil || !bytes.Equal(s.value, values[s.flags]) {
					t.Error("the value is missing or torn")
					return
				}
			}
		})
	}
	for i := range 30_000 {
		n := 1 + i%(len(values)-1)
		r.store("hot", Write{Flags: uint32(n)}, values[n])
	}
	done.Store(true)
	readers.Wait()
}

func TestTheEvictorFreesMemoryAheadOfTheStores(t *testing.T) {
	const memory, size = 32 * mib, 2000
	r := newRig(t, Options{Memory: memory})
	r.fill("old", memory/size, size, 0)
	for round := range 20 {
		evicted := r.counter(Evicted)
		// Three quarters of the headroom.
		for i := range memory / headroomShare * 3 / 4 / size {
			r.set(name(fmt.Sprint(round), i), size, 0)
		}
		equal(t, "evictions by stores", r.counter(Evicted)-evicted, 0)
		r.settle()
	}
	between(t, "bytes held", r.counter(Bytes), memory*9/10, memory)
}
