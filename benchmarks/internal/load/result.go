// Package load sends requests to a server on loopback and checks the replies.
//
// A Generator drives thousands of connections from one thread with its own
// epoll loop, and allocates nothing once warm: it has to cost less than the
// server that it measures. A Client is one ordinary blocking connection, for
// exchanges that depend on the last reply, for TLS, and for stats.
package load

import (
	"time"

	"slabd/benchmarks/internal/measure"
	"slabd/benchmarks/internal/wire"
)

const (
	// patience is how long a server may stay silent before a Generator gives up.
	patience = 15 * time.Second
	// MaxLag is the longest delay that a paced load makes up for. A longer one is
	// a pause of the whole machine, and must not become a burst.
	MaxLag = time.Second
)

// Source appends the operations of the next request, which are written together.
type Source func(ops []wire.Op) []wire.Op

// Result counts the checked replies of a run.
type Result struct {
	Hits, Misses, Stored, Refused int

	Elapsed time.Duration
	Latency measure.Histogram // of whole requests
}

// Ops returns the number of operations answered.
func (r *Result) Ops() int { return r.Hits + r.Misses + r.Stored + r.Refused }

// Merge adds the counts of other.
func (r *Result) Merge(other *Result) {
	r.Hits += other.Hits
	r.Misses += other.Misses
	r.Stored += other.Stored
	r.Refused += other.Refused
	r.Latency.Merge(&other.Latency)
}

func (r *Result) count(outcome wire.Outcome) {
	switch outcome {
	case wire.Hit:
		r.Hits++
	case wire.Miss:
		r.Misses++
	case wire.Stored:
		r.Stored++
	case wire.Refused:
		r.Refused++
	case wire.Incomplete:
	}
}
