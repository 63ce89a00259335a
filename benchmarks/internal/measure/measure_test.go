package measure

import (
	"math"
	"testing"
	"time"
)

func TestQuantilesAreNeverLowAndWithinOnePercent(t *testing.T) {
	for _, unit := range []time.Duration{1, 137, time.Millisecond, time.Hour} {
		var odd, even Histogram
		for n := time.Duration(1); n < 1000; n += 2 {
			odd.Add(n * unit)
			even.Add((n + 1) * unit)
		}
		odd.Merge(&even)
		if odd.Count() != 1000 {
			t.Fatalf("counted %d", odd.Count())
		}
		for q, n := range map[float64]time.Duration{0: 1, 0.5: 500, 0.99: 990, 0.999: 999, 1: 1000} {
			if got, want := odd.Quantile(q), n*unit; got < want || got > want+want/100 {
				t.Errorf("quantile %v is %v, want %v", q, got, want)
			}
		}
	}
}

func TestHistogramExtremes(t *testing.T) {
	var h Histogram
	if got := h.Quantile(0.5); got != 0 {
		t.Errorf("the median of nothing is %v", got)
	}
	h.Add(-1)
	h.Add(math.MaxInt64)
	if low, high := h.Quantile(0), h.Quantile(1); low != 0 || high != math.MaxInt64 {
		t.Errorf("got %v to %v", low, high)
	}
}

func TestAverages(t *testing.T) {
	values := []float64{9, 1, 3}
	if got := Median(values); got != 3 || values[0] != 9 {
		t.Errorf("median %v, leaving %v", got, values)
	}
	if got := Median([]float64{9, 1, 3, 4}); got != 3.5 {
		t.Errorf("median of an even count is %v", got)
	}
	if got := GeometricMean(values); math.Abs(got-3) > 1e-12 {
		t.Errorf("geometric mean is %v", got)
	}
}
