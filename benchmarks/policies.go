package main

import (
	"errors"
	"slices"
	"sync"

	"slabd/benchmarks/internal/policy"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// policySuite sets simulated policies beside slabd's two real ones. They get
// the bytes that slabd held under lru, so that its overhead is not taken for a
// difference of policy.
func (b *bench) policySuite() suite {
	var names []string
	for _, c := range policy.Candidates() {
		names = append(names, c.Name)
	}
	t := &report.Table{
		Name:    "policies",
		Columns: slices.Concat([]string{"trace", "held"}, names, []string{"slabd", "slabd lru", "slabd lru over LRU", "within 3%"}),
		Chart: &report.Chart{
			Title:   "Share of requests that miss: simulated policies and slabd (shorter is better)",
			Columns: slices.Concat(names, []string{"slabd"}),
		},
	}
	s := suite{name: "policies", tables: []*report.Table{t}}
	for _, source := range slices.Concat(b.traceFiles, zipfLoads()) {
		s.add(source.name, func() error {
			requests, err := source.open()
			if err != nil {
				return err
			}
			runs, err := b.replayEach(source, b.ours(), b.oursWithLRU())
			if err != nil {
				return err
			}
			ours, lru := runs[0], runs[1]
			simulated, err := simulate(requests, lru.held)
			if err != nil {
				return err
			}
			cells := []report.Cell{report.MiB(lru.held)}
			for _, ratio := range append(simulated, ours.missRatio, lru.missRatio) {
				cells = append(cells, missCell(ratio))
			}
			overExact := lru.missRatio / simulated[0]
			t.Add(source.name, append(cells, report.Number("%.3f×", overExact), report.Verdict(overExact <= missesTolerance))...)
			return nil
		})
	}
	return s
}

// simulate returns each candidate's miss ratio with room for capacity bytes of
// key and value.
func simulate(t *trace.Trace, capacity int) ([]float64, error) {
	sizes := make([]int, len(t.Sizes))
	for i, size := range t.Sizes {
		sizes[i] = wire.KeySize + size
	}
	candidates := policy.Candidates()
	ratios, errs := make([]float64, len(candidates)), make([]error, len(candidates))
	var wg sync.WaitGroup
	for i, c := range candidates {
		wg.Go(func() { ratios[i], errs[i] = t.Replay(&policy.Cache{Policy: c.New(sizes, capacity)}) })
	}
	wg.Wait()
	return ratios, errors.Join(errs...)
}
