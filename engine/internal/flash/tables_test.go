package flash_test

import (
	"math/rand/v2"
	"testing"

	"slabd/engine/internal/flash"
)

func TestEvictedKeysAreEachCountedOnce(t *testing.T) {
	e, random := flash.NewEvicted(64*mib), rand.New(rand.NewPCG(1, 1))
	hashes := make([]uint64, 500)
	for i := range hashes {
		hashes[i] = random.Uint64()
		e.Add(hashes[i])
	}
	for i, hash := range hashes {
		if !e.Take(hash) || e.Take(hash) || e.Take(random.Uint64()) {
			t.Fatalf("key %d", i)
		}
	}
}

func TestRepeatsCountOnlyWithinHalfOfMemory(t *testing.T) {
	const hash, other = 1<<63 | 1<<31, 1 << 62
	r := flash.NewRepeats(64 * mib)
	for i, step := range []struct {
		between int
		want    bool
	}{{0, false}, {30 * mib, false}, {30 * mib, true}, {0, false}, {0, false}, {33 * mib, false}, {0, false}, {0, true}} {
		r.Reaches(1000, other, step.between)
		if r.Reaches(3, hash, kib) != step.want {
			t.Errorf("read %d: want %t", i, step.want)
		}
	}
}
