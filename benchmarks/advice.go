package main

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/trace"
)

// traceSuite has a case for each trace file.
func (b *bench) traceSuite(t *report.Table, run func(name string, requests *trace.Trace) error) suite {
	s := suite{name: t.Name, tables: []*report.Table{t}, missing: b.needTraces()}
	for _, source := range b.traceFiles {
		s.add(source.name, func() error {
			requests, err := source.open()
			if err != nil {
				return err
			}
			return run(source.name, requests)
		})
	}
	return s
}

// advice replays requests on slabd, and asks what it makes of them.
func (b *bench) advice(requests *trace.Trace, topic string) (load.Stats, error) {
	return alone(b, b.ours(), func(c contender) (load.Stats, error) {
		s, _, err := b.startReplayed(c, replayMB, requests)
		if err != nil {
			return nil, err
		}
		stats, err := s.Control.Stats("advice")
		if status := topic + "_status"; err == nil && stats[status] != "ok" {
			err = fmt.Errorf("%s is %q", status, stats[status])
		}
		return stats, err
	})
}

func (b *bench) memoryAdviceSuite() suite {
	const tolerance = 0.03
	t := &report.Table{
		Name:    "advice-m",
		Columns: []string{"trace", "estimate at -m 64", "real run", "error", "within 0.03", "real run, repeats counted once"},
		Chart: &report.Chart{
			Title:   "Miss ratio at other sizes: the estimate of stats advice, and a real run",
			Columns: []string{"estimate at -m 64", "real run"},
		},
	}
	return b.traceSuite(t, func(name string, requests *trace.Trace) error {
		advice, err := b.advice(requests, "memory")
		if err != nil {
			return err
		}
		for _, size := range []struct {
			stat     string
			memoryMB int
		}{{"miss_ratio_half", replayMB / 2}, {"miss_ratio_double", replayMB * 2}, {"miss_ratio_quadruple", replayMB * 4}} {
			estimate, err := advice.Number(size.stat)
			if err != nil {
				return err
			}
			var clientRatio float64
			actual, err := alone(b, b.ours(), func(c contender) (float64, error) {
				s, missRatio, err := b.startReplayed(c, size.memoryMB, requests)
				if clientRatio = missRatio; err != nil {
					return 0, err
				}
				misses, missesErr := s.Stat("get_misses")
				gets, err := s.Stat("cmd_get")
				return float64(misses) / float64(gets), errors.Join(missesErr, err)
			})
			if err != nil {
				return err
			}
			t.Add(fmt.Sprintf("%s, -m %d", name, size.memoryMB), missCell(estimate), missCell(actual),
				report.Number("%+.3f", estimate-actual), report.Verdict(math.Abs(estimate-actual) <= tolerance), missCell(clientRatio))
		}
		return nil
	})
}

func (b *bench) factorAdviceSuite() suite {
	const tolerance = 0.02
	t := &report.Table{
		Name:    "advice-f",
		Columns: []string{"trace", "advised -f", "waste foretold", "waste measured", "best -f of the sweep", "its waste", "within 2 points"},
	}
	return b.traceSuite(t, func(name string, whole *trace.Trace) error {
		// Waste settles once the memory has been filled a few times.
		requests := whole.Head(3 * replayMB * mib)
		advice, err := b.advice(requests, "factor")
		if err != nil {
			return err
		}
		foretold, err := advice.Number("factor_best_waste")
		if err != nil {
			return err
		}
		advised, err := b.wasteAt(advice["factor_best"], requests)
		if err != nil {
			return err
		}
		best, least := "", math.Inf(1)
		for _, factor := range factors() {
			waste, err := b.wasteAt(factor, requests)
			if err != nil {
				return err
			}
			if waste < least {
				best, least = factor, waste
			}
		}
		t.Add(name, report.Text(advice["factor_best"]), report.Percent(foretold), report.Percent(advised),
			report.Text(best), report.Percent(least), report.Verdict(advised <= least+tolerance))
		return nil
	})
}

func (b *bench) wasteAt(factor string, requests *trace.Trace) (float64, error) {
	return alone(b, b.ours().with("-f", factor), func(c contender) (float64, error) {
		s, _, err := b.startReplayed(c, replayMB, requests)
		if err != nil {
			return 0, err
		}
		slabs, err := s.Control.Stats("slabs")
		if err != nil {
			return 0, err
		}
		classes, err := s.Control.Stats("items")
		if err != nil {
			return 0, err
		}
		return slabWaste(slabs, classes)
	})
}

// slabWaste returns the share of slab memory that holds no part of an item,
// from the replies to stats slabs and stats items.
func slabWaste(slabs, classes load.Stats) (float64, error) {
	total, err := slabs.Number("total_malloced")
	if err != nil {
		return 0, err
	}
	held := 0.0
	for name := range classes {
		if strings.HasSuffix(name, ":mem_requested") {
			bytes, err := classes.Number(name)
			if err != nil {
				return 0, err
			}
			held += bytes
		}
	}
	if held == 0 {
		return 0, errors.New("stats items has no mem_requested")
	}
	return 1 - held/total, nil
}
