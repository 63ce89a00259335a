// Package measure holds the benchmarks' statistics: a latency histogram,
// medians and means.
package measure

import (
	"math"
	"math/bits"
	"time"
)

// Each doubling of time has 2^precision buckets, so a quantile is within 1%.
const precision = 7

// Histogram counts durations without allocating. Its zero value is empty.
type Histogram struct {
	counts [(64 - precision) << precision]uint32
	total  int
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	n := uint64(max(d, 0))
	shift := max(bits.Len64(n)-precision-1, 0)
	h.counts[shift<<precision+int(n>>shift)]++
	h.total++
}

// Merge counts all that other has counted.
func (h *Histogram) Merge(other *Histogram) {
	for i, n := range &other.counts {
		h.counts[i] += n
	}
	h.total += other.total
}

// Count returns how many durations were added.
func (h *Histogram) Count() int { return h.total }

// Quantile returns the duration that a share q of those added do not exceed,
// rounded up to its bucket's end, or 0 if there are none.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := max(int(math.Ceil(q*float64(h.total))), 1)
	for i, n := range &h.counts {
		if rank -= int(n); rank <= 0 {
			shift := max(i>>precision-1, 0)
			return time.Duration((i-shift<<precision+1)<<shift - 1)
		}
	}
	return 0
}
