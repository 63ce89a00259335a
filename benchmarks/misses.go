package main

import (
	"slabd/benchmarks/internal/measure"
	"slabd/benchmarks/internal/report"
)

const (
	// missesTarget is for memcached's avoidable misses over slabd's, as the
	// geometric mean of the traces.
	missesTarget = 1.15
	// missesTolerance is how many more misses still count as no worse.
	missesTolerance = 1.03
)

func missCell(ratio float64) report.Cell { return report.Number("%.3f", ratio) }

func (b *bench) missesSuite() suite {
	s := b.replaySuite("misses", b.traceFiles, missesTarget)
	s.missing = b.needTraces()
	return s
}

func (b *bench) zipfSuite() suite { return b.replaySuite("zipf", zipfLoads(), 0) }

// replaySuite compares misses on sources. A meanTarget of 0 is none.
func (b *bench) replaySuite(name string, sources []traceSource, meanTarget float64) suite {
	t := &report.Table{
		Name: name,
		Columns: []string{
			"trace", "first requests", "slabd", "slabd lru", "memcached",
			"avoidable misses, memcached over slabd", "target", "result",
		},
		Chart: &report.Chart{
			Title:   "Share of requests that miss at -m 64 (shorter is better)",
			Columns: []string{"slabd", "slabd lru", "memcached"}, Target: "first requests",
		},
	}
	s := suite{name: name, tables: []*report.Table{t}}
	var ratios []float64
	for _, source := range sources {
		s.add(source.name, func() error {
			requests, err := source.open()
			if err != nil {
				return err
			}
			runs, err := b.replayEach(source, b.ours(), b.oursWithLRU(), b.peer())
			if err != nil {
				return err
			}
			first, ours, lru, peer := requests.FirstRequests(), runs[0].missRatio, runs[1].missRatio, runs[2].missRatio
			ratio := (peer - first) / (ours - first)
			ratios = append(ratios, ratio)
			t.Add(source.name, missCell(first), missCell(ours), missCell(lru), missCell(peer),
				report.Number("%.3f×", ratio), report.Ratio(1/missesTolerance), report.Verdict(ratio >= 1/missesTolerance))
			return nil
		})
	}
	s.summary = func() {
		mean := measure.GeometricMean(ratios)
		cells := append(make([]report.Cell, 4), report.Number("%.3f×", mean))
		if meanTarget > 0 {
			cells = append(cells, report.Ratio(meanTarget), report.Verdict(mean >= meanTarget))
		}
		t.Add("geometric mean", cells...)
	}
	return s
}
