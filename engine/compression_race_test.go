package engine

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"slabd/engine/internal/compress"
)

// reformOne compresses or expands one of keys, however hot, or moves a page.
func (r *rig) reformOne(random *rand.Rand, keys []string, encoder *compress.Encoder) {
	switch key := keys[random.IntN(len(keys))]; random.IntN(8) {
	case 0:
		r.batch(func(w *Worker) { w.expand(w.Key([]byte(key)), 0) })
	case 1:
		r.batch(func(w *Worker) { _ = w.Reassign(-1, 0) }) // the class may have no page to spare
	default:
		r.compress(key, encoder)
	}
}

// keyOp is an operation on one key, and keyState that key's value, or "" for none.
type keyOp struct {
	verb, value string
	cas         uint64
}

type keyState struct {
	value string
	cas   uint64
}

// keyOutcome has the key's state after the operation, as far as that told it.
type keyOutcome struct {
	ok bool
	keyState
}

func (s keyState) step(op keyOp, got keyOutcome) (legal bool, next keyState) {
	switch {
	case op.verb == "flush":
		return true, keyState{}
	case op.verb == "get":
		return got.keyState == s, s
	case op.verb == "set", op.verb == "cas" && s.value != "" && op.cas == s.cas:
		return got.ok, keyState{op.value, got.cas}
	case op.verb == "cas", s.value == "":
		return !got.ok, s
	case op.verb == "delete":
		return got.ok, keyState{}
	case op.verb == "append":
		return got.ok, keyState{s.value + op.value, got.cas}
	}
	digits, _, _ := strings.Cut(s.value, " ")
	n, err := strconv.Atoi(digits)
	if err != nil || len(s.value) > 7000 {
		return !got.ok, s
	}
	return got.ok && got.value == strconv.Itoa(n+1), keyState{fmt.Sprintf("%-*d", len(s.value), n+1), got.cas}
}

func (r *rig) perform(key string, op keyOp) (got keyOutcome) {
	switch op.verb {
	case "flush":
		r.batch(func(w *Worker) { w.Flush(0) })
	case "get":
		if s := r.read(key, nil); s != nil {
			got.keyState = keyState{string(s.value), s.cas}
		}
	case "delete":
		got.ok = r.delete(key) == OK
	case "incr":
		r.batch(func(w *Worker) {
			sum := w.Count(w.Key([]byte(key)), &Delta{Amount: 1})
			got = keyOutcome{sum.Status == OK, keyState{strconv.FormatUint(sum.Value, 10), sum.CAS}}
		})
	default:
		wr := Write{Compare: op.verb == "cas", CAS: op.cas}
		if op.verb == "append" {
			wr.Mode = Append
		}
		result := r.store(key, wr, []byte(op.value))
		got.ok, got.cas = result.Status == OK, result.CAS
	}
	return got
}

func TestLinearizableWhileItemsAreCompressed(t *testing.T) {
	const clients, each, key = 3, 2500, "k"
	verbs := strings.Fields("set set cas cas append incr delete flush get get get get get get")
	r := newRig(t, Options{Memory: 16 * mib})
	encoder := r.newEncoder()
	r.startMaintainers()

	var clock, foundCompressed atomic.Int64
	var histories [clients][]porcupine.Operation
	var all sync.WaitGroup
	for id := range clients {
		all.Go(func() {
			r, random := r.another(), rand.New(rand.NewPCG(uint64(id), 1))
			var cas uint64
			for i := range each {
				// Each client's compression races the others' operations.
				if r.reformOne(random, []string{key}, encoder); r.isCompressed(key) {
					foundCompressed.Add(1)
				}
				if i%50 == 0 {
					r.store(name("filler", id), Write{}, noise("", 150_000)) // so that there are pages to move
				}
				size := []int{200, 200, 200, 9000, 50_000}[random.IntN(5)]
				op := keyOp{verb: verbs[random.IntN(len(verbs))], cas: cas}
				switch op.verb {
				case "append":
					op.value = "+"
				case "set", "cas":
					op.value = fmt.Sprint(id*each+i, " ", string(record(0, name("", i), size)))
				}
				call := clock.Add(1)
				got := r.perform(key, op)
				cas = max(cas, got.cas)
				histories[id] = append(histories[id], porcupine.Operation{ClientId: id, Input: op, Output: got, Call: call, Return: clock.Add(1)})
			}
		})
	}
	all.Wait()
	r.stopMaintainers()
	r.stop = make(chan struct{})

	between(t, "operations on a compressed item", int(foundCompressed.Load()), each/2, clients*each)
	between(t, "pages moved", r.counter(PagesMoved), 1, 1<<30)
	model := porcupine.Model{
		Init: func() any { return keyState{} },
		Step: func(state, input, output any) (bool, any) {
			return state.(keyState).step(input.(keyOp), output.(keyOutcome)) //nolint:forcetypeassert // Porcupine hands back what it was given.
		},
	}
	var history []porcupine.Operation
	for _, part := range histories {
		history = append(history, part...)
	}
	equal(t, "the history", porcupine.CheckOperationsTimeout(model, history, time.Minute), porcupine.Ok)
}
