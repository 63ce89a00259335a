package main

import (
	"fmt"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// Real values are stored at this many bytes a second, into this much memory.
const valuesRate, valuesMB = 20 * mib, 64

// holding is what a server kept, and what that cost.
type holding struct {
	kept    items
	peakRSS int
}

func readBack(s *process.Server, it items) (h holding, err error) {
	if h.kept, err = it.kept(s); err == nil {
		h.peakRSS, err = s.PeakRSS()
	}
	return h, err
}

func (h holding) density() float64 { return float64(h.kept.bytes()) / float64(h.peakRSS) }

func (b *bench) overfilled(memoryMB int, it items, rate int) []string {
	p := together(b, func(c contender) (holding, error) {
		s, err := b.startWith(c, memoryMB, it, rate)
		if err != nil {
			return holding{}, err
		}
		return readBack(s, it)
	})
	return []string{
		p.show(func(h holding) string { return report.Percent(h.density()) }),
		p.show(func(h holding) string { return report.MiB(h.peakRSS) }), p.ratio(holding.density),
	}
}

func density(median, sigma float64) runner {
	const memoryMB = 128
	return func(b *bench) ([]string, error) {
		return b.overfilled(memoryMB, logNormalItems(median, sigma, 2*memoryMB*mib), 0), nil
	}
}

// realItems returns items that come to total bytes. Their values are from each
// file in turn, and go round and round it.
func realItems(total int, files ...string) (it items, err error) {
	records := make([][][]byte, len(files))
	for i, file := range files {
		if records[i], err = trace.OpenValues(file); err != nil {
			return it, err
		}
	}
	it.item = func(i int) wire.Op {
		file := records[i%len(records)]
		record := file[i/len(records)%len(file)]
		return wire.Op{ID: uint64(i), Record: record, Size: len(record) + wire.Digits}
	}
	for ; total > 0; it.count++ {
		total -= wire.KeySize + it.item(it.count).Size
	}
	return it, nil
}

func realValues(files ...string) runner {
	return func(b *bench) ([]string, error) {
		it, err := realItems(384*mib, files...)
		if err != nil {
			return nil, err
		}
		return b.overfilled(valuesMB, it, valuesRate), nil
	}
}

func changingValues(b *bench) ([]string, error) {
	before, err := realItems(128*mib, b.valueFiles[0])
	if err != nil {
		return nil, err
	}
	after, err := realItems(256*mib, b.valueFiles[len(b.valueFiles)-1])
	if err != nil {
		return nil, err
	}
	return b.overfilled(valuesMB, items{before.count + after.count, func(i int) wire.Op {
		if i < before.count {
			return before.item(i)
		}
		return after.item(i)
	}}, valuesRate), nil
}

// compressedGets gives slabd twice its memory in real values, and then reads
// the older half of them, which it can only have kept by compressing. memcached
// gets the memory to hold them plain.
func compressedGets(b *bench) ([]string, error) {
	b.stopAll()
	it, err := realItems(2*valuesMB*mib, b.valueFiles...)
	if err != nil {
		return nil, err
	}
	older := items{it.count / 2, it.item}
	rigs := newRigs(b, func(c contender) (r *rig, err error) {
		memoryMB, rate := valuesMB, valuesRate
		if c.isPeer() {
			memoryMB, rate = 4*valuesMB, 0
		}
		r = &rig{contender: c, mayMiss: true}
		if r.server, err = b.startWith(c, memoryMB, it, rate); err != nil {
			return nil, err
		}
		if r.items, err = older.kept(r.server); err != nil {
			return nil, err
		}
		if r.items.count < older.count/2 {
			return nil, fmt.Errorf("only %d of the %d older values were kept", r.items.count, older.count)
		}
		return r, awaitIndex(r.server)
	})
	return speedCells(b.underTraffic(&rigs, traffic{conns: 20, depth: 32})), nil
}
