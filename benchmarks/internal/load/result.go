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

// patience is how long a server may stay silent before a run fails.
const patience = 30 * time.Second

// Source appends the operations of the next request, which are written
// together. It appends none when it has run out.
type Source func(ops []wire.Op) []wire.Op

// Result counts the checked replies of a run.
type Result struct {
	Hits, Misses, Stored, Refused int

	HitBytes int // of key and value
	Elapsed  time.Duration
	Latency  measure.Histogram // of whole requests
}

// Ops returns the number of operations answered.
func (r *Result) Ops() int { return r.Hits + r.Misses + r.Stored + r.Refused }

// Merge adds the counts of other.
func (r *Result) Merge(other *Result) {
	r.Hits += other.Hits
	r.Misses += other.Misses
	r.Stored += other.Stored
	r.Refused += other.Refused
	r.HitBytes += other.HitBytes
	r.Latency.Merge(&other.Latency)
}

func (r *Result) count(op wire.Op, outcome wire.Outcome) {
	switch outcome {
	case wire.Hit:
		r.Hits++
		r.HitBytes += wire.KeySize + op.Size
	case wire.Miss:
		r.Misses++
	case wire.Stored:
		r.Stored++
	case wire.Refused:
		r.Refused++
	case wire.Incomplete:
	}
}
