package main

import (
	"math/rand/v2"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/wire"
)

// workload is a closed-loop load on uniformly chosen keys.
type workload struct {
	name     string
	memoryMB int
	keys     int // stored beforehand
	size     int // of a value

	conns      int
	depth      int // operations written together
	setPercent int
	multiget   bool // the operations of a request are one get
	newKeys    bool // every operation stores a key never seen before

	protocol  wire.Protocol
	reconnect bool
	spin      bool
	thinks    bool // the client spends requestWork and keyWork
	rate      int  // evenly spaced requests a second; 0 is as fast as they are answered

	target    float64 // for slabd's operations per CPU second over memcached's; 0 is none
	targetP99 bool    // slabd's p99 is to be no worse than memcached's
}

// A client of batches spends this on each request and on each key: together about
// half of what memtier_benchmark does. With none, the load outruns slabd, which then never
// sleeps, and shows a lead that no real client sees.
const requestWork, keyWork = 10 * time.Microsecond, 400 * time.Nanosecond

// speedWorkloads returns the rows of the speed table.
func speedWorkloads() []workload {
	all := []workload{
		{name: "pipeline", thinks: true, conns: 20, depth: 32, setPercent: 10, target: 4, targetP99: true},
		{name: "multiget", thinks: true, conns: 20, depth: 100, multiget: true, target: 4.5, targetP99: true},
		{name: "evict", thinks: true, conns: 20, depth: 32, newKeys: true, memoryMB: 64, target: 3, targetP99: true},
		{name: "single", conns: 200, depth: 1, setPercent: 10, target: 1.03, targetP99: true},
		{name: "c10k", conns: 10_000, depth: 1, setPercent: 10, target: 1.03, targetP99: true},
		{name: "large", conns: 20, depth: 1, setPercent: 10, keys: 4000, size: 100 * kib, target: 1, targetP99: true},
		{name: "light", conns: 50, depth: 1, keys: 100_000, size: 100, rate: 2000},
		{name: "churn", conns: 20, depth: 1, setPercent: 10, reconnect: true, target: 0.6},
		{name: "pipeline-binary", thinks: true, conns: 20, depth: 32, setPercent: 10, protocol: wire.Binary{}, target: 3},
		{name: "pipeline-meta", thinks: true, conns: 20, depth: 32, setPercent: 10, protocol: wire.Meta{}, target: 3},
		{name: "pipeline-saturated", conns: 20, depth: 32, setPercent: 10},
		{name: "multiget-saturated", conns: 20, depth: 100, multiget: true},
		{name: "evict-saturated", conns: 20, depth: 32, newKeys: true, memoryMB: 64},
		{name: "pipeline-paced", conns: 20, depth: 32, setPercent: 10, rate: 5000},
		{name: "single-saturated", conns: 200, depth: 1, setPercent: 10, spin: true},
	}
	for i := range all {
		w := &all[i]
		if w.memoryMB == 0 {
			w.memoryMB = 1024
		}
		if w.keys == 0 {
			w.keys, w.size = 1_000_000, 100
		}
	}
	return all
}

// speedWorkload returns a row of the speed table, for another suite to vary.
func speedWorkload(name string) workload {
	for _, w := range speedWorkloads() {
		if w.name == name {
			return w
		}
	}
	panic("no workload is called " + name)
}

func (w workload) items() items { return equalItems(w.keys, w.size) }

func (w workload) spec(port int) load.Spec {
	return load.Spec{Port: port, Conns: w.conns, Source: w.source(), Protocol: w.protocol, Reconnect: w.reconnect, Spin: w.spin, Rate: w.rate}
}

func (w workload) source() load.Source {
	// One draw from a concrete generator picks both key and kind: this runs
	// several million times a second.
	random := rand.NewPCG(4, 4)
	unused := uint64(w.keys)
	return func(ops []wire.Op) []wire.Op {
		for start := time.Now(); w.thinks && time.Since(start) < requestWork+time.Duration(w.depth)*keyWork; {
		}
		for range w.depth {
			draw := random.Uint64()
			op := wire.Op{ID: (draw >> 32) * uint64(w.keys) >> 32, Size: w.size}
			switch {
			case w.newKeys:
				op.Kind, op.ID = wire.Set, unused
				unused++
			case w.multiget:
				op.Kind = wire.GetMore
			case int(uint32(draw)%100) < w.setPercent:
				op.Kind = wire.Set
			}
			ops = append(ops, op)
		}
		return endGet(ops)
	}
}
