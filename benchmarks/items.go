package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/wire"
)

// Sets of items that must not share keys start at multiples of keyFamily,
// which is the first hex digit of a key.
const keyFamily = 1 << 60

// items is a run of keys and the sizes of their values.
type items struct {
	first uint64
	count int
	size  func(i int) int
	ttl   uint32
}

func equalItems(count, size int) items {
	return items{count: count, size: func(int) int { return size }}
}

// overfill returns items of one size that come to twice memoryMB.
func overfill(memoryMB, size int) items {
	return equalItems(2*memoryMB*mib/(wire.KeySize+size), size)
}

// logNormalItems returns items of up to 64 KiB that come to total bytes.
func logNormalItems(median, sigma float64, total int) items {
	random := newRandom()
	var sizes []int32
	for total > 0 {
		size := min(max(int(median*math.Exp(sigma*random.NormFloat64())+0.5), 1), 64*kib)
		sizes = append(sizes, int32(size))
		total -= wire.KeySize + size
	}
	return items{count: len(sizes), size: func(i int) int { return int(sizes[i]) }}
}

// newRandom always has the same seed, so that both servers get the same load.
func newRandom() *rand.Rand { return rand.New(rand.NewPCG(3, 3)) }

// from returns the same items under keys that start at first.
func (it items) from(first uint64) items {
	it.first = first
	return it
}

func (it items) op(kind wire.Kind, i int) wire.Op {
	return wire.Op{Kind: kind, ID: it.first + uint64(i), Size: it.size(i), TTL: it.ttl}
}

// inOrder is a source that visits each item once, up to depth at a time.
func (it items) inOrder(kind wire.Kind, depth int) load.Source {
	const maxBytes = 256 * kib
	next := 0
	return func(ops []wire.Op) []wire.Op {
		for n, bytes := 0, 0; n < depth && bytes < maxBytes && next < it.count; n++ {
			op := it.op(kind, next)
			ops, bytes, next = append(ops, op), bytes+op.Size, next+1
		}
		return endGet(ops)
	}
}

// endGet closes a multi-get at the end of ops.
func endGet(ops []wire.Op) []wire.Op {
	if n := len(ops); n > 0 && ops[n-1].Kind == wire.GetMore {
		ops[n-1].Kind = wire.Get
	}
	return ops
}

// Bulk transfers keep a few long requests in flight, so that the server never
// waits for the client.
const bulkConns, bulkDepth = 4, 256

// store sets every item, and fails if any is refused that may not be.
func (it items) store(s *process.Server) error {
	r, err := load.Exhaust(load.Spec{Port: s.Port, Conns: bulkConns, Source: it.inOrder(wire.Set, bulkDepth)})
	if err == nil && r.Refused > 0 && !s.MayRefuse {
		return fmt.Errorf("%d of %d stores were refused", r.Refused, it.count)
	}
	return err
}

// visit sets or gets every item on one open connection, which may be TLS, and
// fails on a refusal or a miss.
func (it items) visit(c *load.Client, kind wire.Kind) error {
	source := it.inOrder(kind, 4*bulkDepth)
	for ops := source(nil); len(ops) > 0; ops = source(ops[:0]) {
		outcomes, err := c.Do(ops)
		if err != nil {
			return err
		}
		if slices.Contains(outcomes, wire.Refused) || slices.Contains(outcomes, wire.Miss) {
			return errors.New("an item was refused or lost")
		}
	}
	return nil
}

// readBack gets every item.
func (it items) readBack(s *process.Server) (*load.Result, error) {
	return load.Exhaust(load.Spec{Port: s.Port, Conns: bulkConns, Source: it.inOrder(wire.GetMore, bulkDepth)})
}

// startWith starts c and stores it.
func (b *bench) startWith(c contender, memoryMB int, it items) (*process.Server, error) {
	s, err := b.start(c, memoryMB)
	if err != nil {
		return nil, err
	}
	return s, it.store(s)
}
