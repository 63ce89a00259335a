// Package insight learns about the load from samples of it: which keys are
// hot, and how other sizes of memory would fare.
package insight

import (
	"math/rand/v2"
	"time"
)

// hotEvery is the mean number of requests between two samples for HotKeys.
const hotEvery = 64

// Probe is one goroutine's way in. It costs a few instructions for a request
// that is not sampled. Its methods may take locks, so call them with no stripe held.
type Probe struct {
	Hot   *HotKeys
	Curve *Curve

	countdown    int
	gets, misses int
	events       []event
	second       uint32 // in which events were last handed on
}

// Request notes any request for a key that moved size bytes.
func (p *Probe) Request(now time.Duration, hash uint64, key []byte, size int) {
	if p.countdown--; p.countdown < 0 {
		p.sample(now, hash, key, size)
	}
}

func (p *Probe) sample(now time.Duration, hash uint64, key []byte, size int) {
	// A fixed interval could fall in step with a client's pipeline.
	p.countdown = rand.IntN(2*hotEvery - 1)
	p.Hot.add(now, hash, key, size)
}

// Hit notes a read of an item of size bytes that lapses at second expiry.
func (p *Probe) Hit(hash uint64, size int, expiry uint32) {
	p.gets++
	if p.Curve.follows(hash) {
		p.events = append(p.events, event{hash, int32(size), expiry, hit})
	}
}

// Miss notes a read that found nothing.
func (p *Probe) Miss(hash uint64) {
	p.gets++
	p.misses++
	if p.Curve.follows(hash) {
		p.events = append(p.events, event{hash: hash, kind: miss})
	}
}

// Stored notes a new value.
func (p *Probe) Stored(hash uint64, size int, expiry uint32) {
	if p.Curve.follows(hash) {
		p.events = append(p.events, event{hash, int32(size), expiry, stored})
	}
}

// Deleted notes a delete.
func (p *Probe) Deleted(hash uint64) {
	if p.Curve.follows(hash) {
		p.events = append(p.events, event{hash: hash, kind: deleted})
	}
}

// Events are handed on in lots, so that few batches write to what all share.
// Past mostEvents they are dropped, which costs only some accuracy.
const eventsPerLot, mostEvents = 32, 1024

// Flush hands what has been noted to the Curve, from time to time. It never waits.
func (p *Probe) Flush(now time.Duration) {
	if len(p.events) == 0 {
		return
	}
	second := uint32(now / time.Second)
	if len(p.events) < eventsPerLot && second == p.second {
		return
	}
	if p.Curve.tryApply(second, p.gets, p.misses, p.events) || len(p.events) > mostEvents {
		p.gets, p.misses, p.events, p.second = 0, 0, p.events[:0], second
	}
}
