package session

import (
	"sync/atomic"
	"time"
)

// timedEvery is the mean number of requests between two that are timed. Two
// readings of the clock cost half a request, and at this rate do not show.
const timedEvery = 512

// Family is the commands that share a histogram.
type Family uint8

// The families. Other is not timed.
const (
	Other Family = iota
	Reads
	Stores
	Deletes
	Arithmetic
	Touches
	families
)

var familyNames = [families]string{Reads: "get", Stores: "store", Deletes: "delete", Arithmetic: "arithmetic", Touches: "touch"}

// The bounds of a histogram go up by fours, from 250 ns to 66 ms.
const bounds = 10

func bound(i int) time.Duration { return 250 << (2 * i) }

type histogram struct {
	counts [bounds + 1]atomic.Uint64
	sum    atomic.Int64
}

func (h *histogram) add(d time.Duration) {
	i := 0
	for i < bounds && d > bound(i) {
		i++
	}
	h.counts[i].Add(1)
	h.sum.Add(int64(d))
}

func (h *histogram) merge(other *histogram) {
	for i := range h.counts {
		h.counts[i].Add(other.counts[i].Load())
	}
	h.sum.Add(other.sum.Load())
}

// Latency is proto.Latency, which describes the fields.
type Latency struct {
	Command string
	Bounds  []time.Duration
	Within  []uint64
	Count   uint64
	Sum     time.Duration
}

// Latencies reads the histograms.
func (s *Service) Latencies() []Latency {
	var all []Latency
	for f := Reads; f < families; f++ {
		var h histogram
		for _, lane := range s.laneCounts() {
			h.merge(&lane.latency[f])
		}
		l := Latency{Command: familyNames[f], Sum: time.Duration(h.sum.Load())}
		for i := range bounds {
			l.Count += h.counts[i].Load()
			l.Bounds, l.Within = append(l.Bounds, bound(i)), append(l.Within, l.Count)
		}
		l.Count += h.counts[bounds].Load()
		all = append(all, l)
	}
	return all
}
