package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"pgregory.net/rapid"

	"slabd/engine/internal/flash"
	"slabd/engine/internal/flash/flashtest"
)

// The model's own steps, with values going to flash and the disk failing in between.
func TestAgainstAPlainMapWithFlash(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newFlashRig(t, Options{Memory: 4 * mib, MaxItemSize: modelItemLimit, TrackSizes: true, NoEvict: true}, 8*mib, FlashOptions{})
		r.TuneFlash(func(s *FlashSettings) { s.ItemSize, s.RecacheReads = 0, rapid.IntRange(0, 4).Draw(t, "recache") })
		r.faults.Uncached.Store(500)
		r.faults.Delays.Store(5)
		m := &model{rig: r.rig, items: map[string]*modelItem{}}

		// fail lets a fault strike while work is done. Only values on flash may be lost to it.
		fail := func(rates []*atomic.Int32, work func()) func(*rapid.T) {
			return func(t *rapid.T) {
				rate := rapid.SampledFrom(rates).Draw(t, "fault")
				rate.Store(flashtest.Always)
				work()
				for key := range m.items {
					if r.onFlash(key) && !r.has(key) {
						equal(t, "a lost item being there", r.store(key, Write{Mode: Replace}, nil).Status, NotStored)
						delete(m.items, key)
					}
				}
				rate.Store(0)
				m.doWait(t)
			}
		}
		spill := func(*rapid.T) { r.spillAll() }
		t.Repeat(map[string]func(*rapid.T){
			"store": m.doStore, "upload": m.doStore, "count": m.doCount, "touch": m.doTouch, "delete": m.doDelete,
			"prefix": m.doDeletePrefix, "flush": m.doFlush, "wait": m.doWait, "settle": m.doSettle, "": m.compare,
			"spill": spill, "spill again": spill,
			"fail reads":  fail([]*atomic.Int32{&r.faults.ReadErrors, &r.faults.FlippedBits}, func() {}),
			"fail writes": fail([]*atomic.Int32{&r.faults.WriteErrors, &r.faults.LostWrites}, r.spillAll),
		})
	})
}

// call is an operation on one key. A value is a list of words, each of which stands for a run of bytes.
type call struct {
	verb string
	word string
}

type answer struct {
	status Status
	words  string
}

// A register may lose its value at any moment, and may never show an old or a wrong one.
var lossyRegister = porcupine.NondeterministicModel{
	Init: func() []any { return []any{""} },
	Step: func(state, input, output any) (next []any) {
		held, c, got := state.(string), input.(call), output.(answer) //nolint:forcetypeassert // The history holds nothing else.
		switch {
		case c.verb == "set" && got.status == OK:
			return []any{c.word}
		case got.status == NoMemory:
			return []any{held, ""}
		case c.verb == "add" && got.status == OK:
			return []any{c.word}
		case c.verb != "add" && got.status != OK:
			return []any{""}
		case held == "" || c.verb == "get" && got.words != held:
			return nil
		case c.verb == "append":
			return []any{held + c.word}
		case c.verb == "delete":
			return []any{""}
		}
		return []any{held}
	},
}

const wordSize = 8

func spell(word string) []byte {
	return append([]byte(word), noise(word, int(word[wordSize-1]-'0')*1500+500)...)
}

func unspell(value []byte) (words string) {
	for len(value) >= wordSize {
		word := string(value[:wordSize])
		rest, ok := bytes.CutPrefix(value, spell(word))
		if !ok {
			break
		}
		words, value = words+word, rest
	}
	return words + string(value)
}

func (c *client) perform(key string, op call) (got answer) {
	var value []byte
	got.status = c.do(func(w *Worker) Status {
		k := w.Key([]byte(key))
		switch op.verb {
		case "get":
			return getInto(key, &value)(w)
		case "delete":
			return w.Delete(k, &Removal{}).Status
		}
		return w.Store(k, &Write{Mode: map[string]Mode{"set": Set, "add": Add, "append": Append}[op.verb]}, spell(op.word)).Status
	}, "k0", "k1")
	got.words = unspell(value)
	return got
}

func TestLinearizableWithAFaultyDisk(t *testing.T) {
	const clients, keys, leastCalls = 4, 12, 1200
	r := newFlashRig(t, Options{Memory: 4 * mib}, mib, FlashOptions{log: flash.Options{Patience: time.Millisecond}})
	r.TuneFlash(func(s *FlashSettings) { s.ItemAge = 0 })
	f := r.faults
	f.Uncached.Store(700)
	f.Delays.Store(50)
	for _, rate := range []*atomic.Int32{&f.ReadErrors, &f.WriteErrors, &f.FlippedBits, &f.LostWrites} {
		rate.Store(15)
	}

	// Fillers keep the pages turning over, so that the keys' values are also moved by compaction.
	var enough atomic.Bool
	var working sync.WaitGroup
	var calls atomic.Int64
	working.Go(func() {
		defer enough.Store(true)
		for i := range 100_000 {
			r.set(name("filler", i%40), 20_000, 0)
			r.clock.pass(time.Minute)
			r.idle.sweep(r.tier)
			r.tier.writer.Flush()
			r.settle()
			if s := r.stats(); calls.Load() > leastCalls && s.Gets > 200 && s.BadChecksums > 0 && s.Rescued > 0 && s.WriteErrors > 0 {
				return
			}
		}
		t.Errorf("too little has happened: %+v", r.stats())
	})

	histories := make([][keys][]porcupine.Operation, clients)
	var moments atomic.Int64
	for id := range clients {
		c, random := r.newClient(), rand.New(rand.NewPCG(uint64(id), 0))
		working.Go(func() {
			defer c.reads.Close()
			verbs := []string{"get", "get", "get", "get", "get", "get", "set", "add", "append", "delete"}
			for i := 0; !enough.Load(); i++ {
				key, op := random.IntN(keys), call{verbs[random.IntN(len(verbs))], fmt.Sprintf("%d%06d%d", id, i, random.IntN(10))}
				called := moments.Add(1)
				got := c.perform(fmt.Sprint("k", key), op)
				histories[id][key] = append(histories[id][key], porcupine.Operation{ClientId: id, Input: op, Output: got, Call: called, Return: moments.Add(1)})
				calls.Add(1)
				runtime.Gosched()
			}
		})
	}
	working.Wait()
	for key := range keys {
		var history []porcupine.Operation
		for id := range clients {
			history = append(history, histories[id][key]...)
		}
		if !porcupine.CheckOperations(lossyRegister.ToModel(), history) {
			t.Errorf("the history of key %d is not linearizable", key)
		}
	}
}
