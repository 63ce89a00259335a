// Package trace reads and invents sequences of cache requests, and gives
// their keys sizes.
package trace

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// Batch is how many keys a replaying client asks for in one get.
	Batch = 32

	totalBytes = 640 << 20 // of all values together
	sizeSigma  = 0.5
	maxSize    = 1_000_000 // fits the default item limit
)

// Trace is a sequence of requests for keys numbered in order of first use.
type Trace struct {
	Requests []int32
	Sizes    []int // of each key's value
}

// newTrace renumbers keys, and draws log-normal sizes that sum to totalBytes.
func newTrace(keys []uint64) *Trace {
	t := &Trace{Requests: make([]int32, len(keys))}
	numbers := make(map[uint64]int32)
	for i, key := range keys {
		n, ok := numbers[key]
		if !ok {
			n = int32(len(numbers))
			numbers[key] = n
		}
		t.Requests[i] = n
	}
	random := rand.New(rand.NewPCG(1, 1))
	weights, sum := make([]float64, len(numbers)), 0.0
	for i := range weights {
		weights[i] = math.Exp(sizeSigma * random.NormFloat64())
		sum += weights[i]
	}
	for _, w := range weights {
		t.Sizes = append(t.Sizes, min(max(int(w/sum*totalBytes), 1), maxSize))
	}
	return t
}

// Open reads a gzip file of text with one key number a line.
func Open(path string) (*Trace, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	t, err := read(f)
	if err := errors.Join(err, f.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

func read(r io.Reader) (*Trace, error) {
	text, err := gzip.NewReader(r)
	if err != nil {
		return nil, err
	}
	var keys []uint64
	lines := bufio.NewScanner(transform.NewReader(text, unicode.BOMOverride(transform.Nop)))
	for n := 1; lines.Scan(); n++ {
		line := strings.TrimSpace(lines.Text())
		if line == "" {
			continue
		}
		key, err := strconv.ParseUint(line, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("line %d: %.40q is not a key number", n, line)
		}
		keys = append(keys, key)
	}
	if err := lines.Err(); err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, errors.New("no requests")
	}
	return newTrace(keys), nil
}

// Zipf returns 500,000 requests for 200,000 keys, of which the n'th is wanted
// in proportion to 1/n^alpha. With scans, each 100,000 requests but the last
// are followed by 25,000 keys that are asked for once: about a cache's worth.
func Zipf(alpha float64, scans bool) *Trace {
	const requests, population, scanEvery, scanLength = 500_000, 200_000, 100_000, 25_000
	cumulative, sum := make([]float64, population), 0.0
	for n := range cumulative {
		sum += math.Pow(float64(n+1), -alpha)
		cumulative[n] = sum
	}
	random := rand.New(rand.NewPCG(2, 2))
	var keys []uint64
	for i := range requests {
		if scans && i > 0 && i%scanEvery == 0 {
			for range scanLength {
				keys = append(keys, uint64(population+len(keys)))
			}
		}
		rank, _ := slices.BinarySearch(cumulative, random.Float64()*sum)
		keys = append(keys, uint64(rank))
	}
	return newTrace(keys)
}

// FirstRequests returns the share of requests that no cache can hit.
func (t *Trace) FirstRequests() float64 { return float64(len(t.Sizes)) / float64(len(t.Requests)) }

// Head returns the start of t, up to where its keys' values pass bytes.
func (t *Trace) Head(bytes int) *Trace {
	keys := 0
	for i, key := range t.Requests {
		if int(key) < keys {
			continue
		}
		if bytes -= t.Sizes[key]; bytes < 0 {
			return &Trace{Requests: t.Requests[:i], Sizes: t.Sizes[:keys]}
		}
		keys++
	}
	return t
}

// Cache is what a trace is replayed on: a server or a simulation.
type Cache interface {
	// Exchange stores the keys of set, then looks up those of get, and returns
	// the ones that it does not hold. The result lasts until the next call.
	Exchange(set, get []int32) ([]int32, error)
}

// Replay acts as a cache-aside client, and returns the share of requests that
// missed. A key missed twice in one get is fetched, stored and counted once.
func (t *Trace) Replay(c Cache) (float64, error) {
	var fetched []int32
	misses := 0
	for keys := range slices.Chunk(t.Requests, Batch) {
		missed, err := c.Exchange(fetched, keys)
		if err != nil {
			return 0, err
		}
		fetched = fetched[:0]
		for _, key := range missed {
			if !slices.Contains(fetched, key) {
				fetched = append(fetched, key)
			}
		}
		misses += len(fetched)
	}
	_, err := c.Exchange(fetched, nil)
	return float64(misses) / float64(len(t.Requests)), err
}
