package engine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

type savedItem struct {
	key     string
	size    int
	history History
}

func (r *rig) save() (items []savedItem) {
	for scan := new(Scan); !scan.Done(); {
		r.batch(func(w *Worker) {
			w.Step(scan, func(it *Item) { items = append(items, savedItem{string(it.Key()), it.Size(), it.History()}) })
		})
	}
	return items
}

var zeros = make([]byte, mib)

func (r *rig) load(items []savedItem, beforeChange func()) {
	r.Restore(func(w *Worker) bool {
		for _, it := range items[:min(len(items), 256)] {
			w.Store(w.Key([]byte(it.key)), &Write{Restore: &it.history}, zeros[:it.size])
			items = items[1:]
		}
		return len(items) > 0
	}, beforeChange)
	r.settle()
}

// overfill offers one and a half times the memory, in sizes from 1 to largest.
func (r *rig) overfill(seed uint64, largest float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i, left := 0, r.opts.Memory*3/2; left > 0; i++ {
		size := int(math.Pow(largest, random.Float64()))
		if r.store(name(fmt.Sprint(seed), i), Write{}, zeros[:size]); i%512 == 0 {
			r.settle()
		}
		left -= size + 40
	}
}

func TestWhatFittedFitsAgain(t *testing.T) {
	for _, c := range []struct {
		opts    Options
		largest float64
	}{
		{Options{NoEvict: true}, 8000},
		{Options{NoEvict: true, Factor: 1.01}, 8000},
		{Options{NoEvict: true, Factor: 2}, 200_000},
		{Options{NoEvict: true, Memory: 2 * mib}, 50},
		{Options{Factor: 1.01}, 20_000},
		{Options{}, 2000},
	} {
		t.Run(fmt.Sprint(c.opts.NoEvict, c.opts.Factor, c.largest), func(t *testing.T) {
			if c.opts.Memory == 0 {
				c.opts.Memory = 6 * mib
			}
			c.opts.NoCompression = true // save gives the plain sizes
			r := newRig(t, c.opts)
			// Filled up again each time, it must not grow from one restart to the next.
			for round := range uint64(3) {
				r.overfill(round, c.largest)
				items := r.save()
				r = newRig(t, c.opts)
				r.load(items, func() {})
				equal(t, "items", r.counter(Items), len(items))
				between(t, "memory", r.Stats().Used, 0, c.opts.Memory+indexMargin(c.opts.Memory)*pageCost)
			}
		})
	}
}

func TestASmallerCacheIsRestoredWithinItsLimit(t *testing.T) {
	large := newRig(t, Options{Memory: 16 * mib, NoCompression: true})
	large.overfill(1, 8000)
	for _, noEvict := range []bool{false, true} {
		r := newRig(t, Options{Memory: 8 * mib, NoEvict: noEvict, NoCompression: true})
		r.load(large.save(), func() {})
		between(t, "memory", r.Stats().Used, 7*mib, 8*mib+indexMargin(8*mib)*pageCost)
		between(t, "bytes of items", r.counter(Bytes), 5*mib, 8*mib)
	}
}

func TestEachKindOfChangeIsAnnouncedFirst(t *testing.T) {
	ignore := func(*Item) {}
	for kind, change := range map[string]func(*Worker, Key){
		"store":   func(w *Worker, k Key) { w.Store(k, &Write{}, nil) },
		"append":  func(w *Worker, k Key) { w.Store(k, &Write{Mode: Append}, zeros[:20_000]) },
		"refusal": func(w *Worker, k Key) { w.Refuse(k, &Write{}, TooLarge) },
		"delete":  func(w *Worker, k Key) { w.Delete(k, &Removal{}) },
		// The snapshot may have an item that was not loaded.
		"missed delete": func(w *Worker, _ Key) { w.Delete(w.Key([]byte("other")), &Removal{}) },
		"prefix":        func(w *Worker, _ Key) { w.DeletePrefix(new(Scan), []byte("k")) },
		"arithmetic":    func(w *Worker, k Key) { w.Count(k, &Delta{Amount: 1}) },
		"touch":         func(w *Worker, k Key) { w.Get(k, &Read{Touch: true, TTL: -1}, ignore) },
		"vivify":        func(w *Worker, k Key) { w.Get(k, &Read{Vivify: true}, ignore) },
		"flush":         func(w *Worker, _ Key) { w.Flush(0) },
		"later flush":   func(w *Worker, _ Key) { w.Flush(100) },
	} {
		r, calls := newRig(t, Options{Memory: 2 * mib}), 0
		r.load([]savedItem{{key: "k", size: 3}}, func() {
			calls++
			equal(t, "the size before the "+kind, len(r.another().read("k", nil).value), 3)
		})
		r.read("k", nil)
		r.read("absent", &Read{Claim: true})
		r.save()
		equal(t, "calls after reads", calls, 0)
		for range 2 {
			r.batch(func(w *Worker) { change(w, w.Key([]byte("k"))) })
			equal(t, "calls after a "+kind, calls, 1)
		}
	}
}
