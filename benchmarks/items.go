package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/wire"
)

// Sets of items that must not share keys start at multiples of keyFamily,
// which is the first hex digit of a key.
const keyFamily = 1 << 60

// items is a run of keys and their values.
type items struct {
	count int
	item  func(i int) wire.Op // but for its Kind
}

func sizedItems(count int, size func(i int) int) items {
	return items{count, func(i int) wire.Op { return wire.Op{ID: uint64(i), Size: size(i)} }}
}

func equalItems(count, size int) items { return sizedItems(count, func(int) int { return size }) }

// overfill returns items of one size that come to half as much again as memoryMB.
func overfill(memoryMB, size int) items {
	return equalItems(memoryMB*mib*3/2/(wire.KeySize+size), size)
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
	return sizedItems(len(sizes), func(i int) int { return int(sizes[i]) })
}

// newRandom always has the same seed, so that both servers get the same load.
func newRandom() *rand.Rand { return rand.New(rand.NewPCG(3, 3)) }

// in returns the same items under the keys of a family, with a lifetime in seconds.
func (it items) in(family uint64, ttl uint32) items {
	return items{it.count, func(i int) wire.Op {
		op := it.item(i)
		op.ID, op.TTL = op.ID+family*keyFamily, ttl
		return op
	}}
}

// only returns the items with the given numbers.
func (it items) only(numbers []int32) items {
	return items{len(numbers), func(i int) wire.Op { return it.item(int(numbers[i])) }}
}

// bytes returns the size of all keys and values.
func (it items) bytes() (total int) {
	for i := range it.count {
		total += wire.KeySize + it.item(i).Size
	}
	return total
}

func (it items) op(kind wire.Kind, i int) wire.Op {
	op := it.item(i)
	op.Kind = kind
	return op
}

// endGet closes a multi-get at the end of ops.
func endGet(ops []wire.Op) []wire.Op {
	if n := len(ops); n > 0 && ops[n-1].Kind == wire.GetMore {
		ops[n-1].Kind = wire.Get
	}
	return ops
}

// pacer spreads work evenly over time.
type pacer struct {
	perSecond int // 0 is no limit
	due       time.Time
}

// spend waits until the work so far was due, and then counts n more.
func (p *pacer) spend(n int) {
	if p.perSecond == 0 {
		return
	}
	if time.Since(p.due) > load.MaxLag {
		p.due = time.Now()
	}
	time.Sleep(time.Until(p.due))
	p.due = p.due.Add(time.Duration(n) * time.Second / time.Duration(p.perSecond))
}

// visit does one thing to every item in order, at up to rate bytes a second
// unless that is 0, and returns the items for which it worked.
func (it items) visit(c *load.Client, kind wire.Kind, rate int) (items, error) {
	const batchBytes = 64 * kib // a few milliseconds at the rates in use
	var ops []wire.Op
	var worked []int32
	pace := pacer{perSecond: rate}
	for first := 0; first < it.count; first += len(ops) {
		bytes := 0
		for ops = ops[:0]; bytes < batchBytes && first+len(ops) < it.count; bytes += wire.KeySize + ops[len(ops)-1].Size {
			ops = append(ops, it.op(kind, first+len(ops)))
		}
		pace.spend(bytes)
		outcomes, err := c.Do(endGet(ops))
		if err != nil {
			return items{}, err
		}
		for i, outcome := range outcomes {
			if outcome == wire.Hit || outcome == wire.Stored {
				worked = append(worked, int32(first+i))
			}
		}
	}
	return it.only(worked), nil
}

// kept reads every item back, and returns those that are there.
func (it items) kept(s *process.Server) (items, error) { return it.visit(s.Control, wire.GetMore, 0) }

// store sets every item. memcached may refuse some, as it does now and then
// when it evicts fast; slabd may not.
func (it items) store(c contender, s *process.Server, rate int) error {
	stored, err := it.visit(s.Control, wire.Set, rate)
	if err == nil && stored.count < it.count && !c.isPeer() {
		return fmt.Errorf("%d of %d stores were refused", it.count-stored.count, it.count)
	}
	return err
}

// startWith starts c and stores it, at up to rate bytes a second unless that is 0.
func (b *bench) startWith(c contender, memoryMB int, it items, rate int) (*process.Server, error) {
	s, err := b.start(c, memoryMB)
	if err != nil {
		return nil, err
	}
	return s, it.store(c, s, rate)
}
