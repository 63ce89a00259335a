package engine

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// versioned is a value that tells its version, and whose other bytes follow from that and its key.
func versioned(key string, version uint64, size int) []byte {
	value, seed := binary.LittleEndian.AppendUint64(nil, version), key+strconv.FormatUint(version, 10)
	if version%4 == 0 {
		return append(value, noise(seed, size)...)
	}
	return append(value, record(0, seed, size)...)
}

// ledger is what the one writer of a key has done, for all readers.
type ledger struct {
	begun atomic.Uint64 // the highest version that may be read
	least atomic.Uint64 // the lowest
}

const stressWriters, stressKeys = 4, 20_000

func TestNoTornStaleOrForeignValueWhileAllGoesOn(t *testing.T) {
	r := newRig(t, Options{Memory: 12 * mib})
	r.startMaintainers()
	// It would stand aside for a load like this.
	r.withCompressor(func(c *compressor) { c.pacer = nil })
	ledgers := make([]ledger, stressKeys)
	var writers sync.WaitGroup
	for id := range stressWriters {
		writers.Go(func() {
			if err := stress(r.another(), id, ledgers); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	r.stopMaintainers()
	r.stop = make(chan struct{})

	for _, c := range []Counter{GetHits, Evicted, Expired, Flushed, PagesMoved, Rescued} {
		between(t, fmt.Sprint("counter ", c), r.counter(c), 1, 1<<30)
	}
	between(t, "items compressed", int(r.Stats().Compression.Compressed), 1, 1<<30)
	equal(t, "memory held", r.Held(), 0)
}

func stress(r *rig, id int, ledgers []ledger) error {
	const operations = 40_000
	random := rand.New(rand.NewPCG(uint64(id), 5))
	for op := range operations {
		i := random.IntN(stressKeys)
		switch action := random.IntN(1000); {
		case action < 500:
			if err := verify(r, name("k", i), &ledgers[i]); err != nil {
				return err
			}
		case action < 995:
			i += id - i%stressWriters
			key, l := name("k", i), &ledgers[i]
			version := l.begun.Add(1)
			// The usual size changes from time to time, so that pages and the index have to follow.
			size := random.IntN([]int{40, 3000, 200, 30_000}[op/2500%4])
			if action >= 950 {
				r.delete(key)
			} else if status := r.store(key, Write{TTL: Lifetime(random.IntN(3))}, versioned(key, version, size)).Status; status != OK {
				return fmt.Errorf("storing %d bytes: status %d", size, status)
			}
			l.least.Store(version)
		default:
			disturb(r, random)
		}
	}
	return nil
}

func verify(r *rig, key string, l *ledger) error {
	least := l.least.Load()
	s := r.read(key, nil)
	if s == nil {
		return nil
	}
	version := binary.LittleEndian.Uint64(s.value)
	if version < least || version > l.begun.Load() {
		return fmt.Errorf("%s has version %d after %d was stored", key, version, least)
	}
	if !bytes.Equal(s.value, versioned(key, version, len(s.value)-8)) {
		return fmt.Errorf("%s has a torn or foreign value", key)
	}
	return nil
}

// disturb leaves refusals unchecked: a page may be busy, or a class empty.
func disturb(r *rig, random *rand.Rand) {
	switch action := random.IntN(100); {
	case action < 2:
		r.batch(func(w *Worker) { w.Flush(0) })
	case action < 10:
		_ = r.SetMemory((6 + random.IntN(7)) * mib)
	case action < 50:
		r.batch(func(w *Worker) { _ = w.Reassign(-1, random.IntN(20)) })
	default:
		r.clock.pass(30 * time.Millisecond)
		r.expiring.wake()
		r.balancing.wake()
	}
}

func TestConcurrentAppendsToALargeValueLoseNothing(t *testing.T) {
	const writers, each = 4, 100
	r := newRig(t, Options{Memory: 8 * mib})
	r.store("k", Write{}, make([]byte, 20_000))
	var all sync.WaitGroup
	for id := range byte(writers) {
		all.Go(func() {
			r := r.another()
			for range each {
				r.store("k", Write{Mode: Append + Mode(id%2)}, []byte{1 + id})
			}
		})
	}
	all.Wait()
	for id := range byte(writers) {
		equal(t, "the bytes of one writer", bytes.Count(r.read("k", nil).value, []byte{1 + id}), each)
	}
}
