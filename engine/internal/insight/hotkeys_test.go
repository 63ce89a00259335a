package insight

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

// rank feeds 25 seconds of samples. Key k has about 100 × (1 + k%sizes) bytes.
func rank(samples, sizes int, next func(*rand.Rand) uint64) (byRequests, byBytes []HotKey) {
	const span = 25 * time.Second
	h, random := new(HotKeys), rand.New(rand.NewPCG(1, 2))
	for i := range samples {
		k := next(random)
		hash := rand.NewPCG(k, 0).Uint64()
		h.add(span*time.Duration(i)/time.Duration(samples), hash, strconv.AppendUint(nil, k, 10), 100*(1+int(k)%sizes))
	}
	byRequests, byBytes, _ = h.Top(span, 20)
	return byRequests, byBytes
}

func TestAnEvenLoadHasNoHotKeys(t *testing.T) {
	for _, keys := range []uint64{50, 200, 1000, 1_000_000} {
		for _, samples := range []int{100, 1000, 100_000} {
			sizes := 1
			if keys >= 1000 { // so that no key has much of the bytes either
				sizes = 50
			}
			byRequests, byBytes := rank(samples, sizes, func(r *rand.Rand) uint64 { return r.Uint64N(keys) })
			if len(byRequests)+len(byBytes) > 0 {
				t.Errorf("%d samples of %d keys list %v and %v", samples, keys, byRequests, byBytes)
			}
		}
	}
}

func TestOnlyTheKeysThatStandOutAreListed(t *testing.T) {
	byRequests, _ := rank(20_000, 1, func(r *rand.Rand) uint64 {
		if r.IntN(100) == 0 {
			return 0
		}
		return r.Uint64N(1_000_000)
	})
	if len(byRequests) != 1 || byRequests[0].Key != "0" {
		t.Errorf("one key has 1%% of the requests, and the list is %v", byRequests)
	}
	for _, keys := range []int{1, 5} {
		if byRequests, _ := rank(1000, 1, func(r *rand.Rand) uint64 { return uint64(r.IntN(keys)) }); len(byRequests) != keys {
			t.Errorf("%d keys have all the requests, and the list is %v", keys, byRequests)
		}
	}
}
