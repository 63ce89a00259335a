package main

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"slabd/benchmarks/internal/report"
)

// engineSuite runs the engine's own Go benchmarks, which have no socket and no peer.
func (b *bench) engineSuite() suite {
	scaling := &report.Table{Name: "engine", Columns: []string{"keys", "ops/s on 1 core", "ops/s on 2 cores", "2 over 1"}}
	growth := &report.Table{Name: "growth", Columns: []string{"figure", "slabd", "target", "result"}}
	s := suite{name: "engine", tables: []*report.Table{scaling, growth}}
	for _, keys := range []string{"uniform", "zipf", "hot"} {
		s.add(keys, func() error {
			var rates [2]series
			for i := range 2 * b.rounds {
				metrics, err := goBenchmark("Scaling/"+keys, b.round.String(), 1+i%2)
				if err != nil {
					return err
				}
				rates[i%2] = append(rates[i%2], metrics["Mops/s"]*1e6)
			}
			scaling.Add(keys, report.Count(int(rates[0].median())), report.Count(int(rates[1].median())),
				report.Ratio(rates[1].over(rates[0]).median()))
			return nil
		})
	}
	s.add("growth", func() error {
		metrics, err := goBenchmark("Growth", "1x", 2)
		if err != nil {
			return err
		}
		longest, missing := metrics["longest-hold-µs"], int(metrics["missing"])
		growth.Add("keys missing", report.Count(missing), report.Count(0), report.Verdict(missing == 0))
		growth.Add("a stripe held, p99.99", report.Time(1000*metrics["p99.99-hold-µs"]))
		growth.Add("a stripe held, longest", report.Time(1000*longest), report.Text("under 1 ms"), report.Verdict(longest < 1000))
		growth.Add("doing nothing, longest", report.Time(1000*metrics["longest-control-µs"]))
		return nil
	})
	return s
}

// goBenchmark returns one benchmark's figures by their units.
func goBenchmark(name, length string, cores int) (map[string]float64, error) {
	output, err := exec.Command("go", "test", "slabd/engine", "-run=^$", "-bench="+name, "-benchtime="+length, "-cpu="+strconv.Itoa(cores)).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("go test (run this inside slabd's module): %w\n%s", err, output)
	}
	for line := range strings.Lines(string(output)) {
		if fields := strings.Fields(line); len(fields) > 2 && strings.HasPrefix(line, "Benchmark"+name) {
			metrics := map[string]float64{}
			for fields = fields[2:]; len(fields) >= 2 && err == nil; fields = fields[2:] {
				metrics[fields[1]], err = strconv.ParseFloat(fields[0], 64)
			}
			return metrics, err
		}
	}
	return nil, fmt.Errorf("no result for %s in:\n%s", name, output)
}
