package main

import (
	"fmt"
	"slices"

	"slabd/benchmarks/internal/report"
)

// p99Noise is how much higher slabd's p99 may be and still count as no worse.
const p99Noise = 1.10

func (b *bench) speedSuite() suite {
	costs := &report.Table{
		Name:    "speed",
		Columns: []string{"workload", "slabd CPU an op", "memcached CPU an op", "slabd over memcached", "range of rounds", "target", "result"},
		Chart: &report.Chart{
			Title:   "Operations per second of server CPU (memcached is 1×; longer is better)",
			Columns: []string{"slabd over memcached"}, Target: "target",
		},
	}
	latencies := &report.Table{
		Name: "speed-latency",
		Columns: []string{
			"workload", "slabd ops/s", "memcached ops/s", "slabd busy (load)", "memcached busy (load)",
			"slabd p99", "memcached p99", "p99 no worse",
		},
	}
	s := suite{name: "speed", tables: []*report.Table{costs, latencies}, pinned: true}
	for _, w := range speedWorkloads() {
		s.add(w.name, func() error {
			speeds, err := b.compare(w, b.ours(), b.peer())
			if err != nil {
				return err
			}
			addCosts(costs, w, speeds[0], speeds[1])
			addLatencies(latencies, w, speeds[0], speeds[1])
			return nil
		})
	}
	return s
}

func addCosts(t *report.Table, w workload, ours, peer speed) {
	ratios := peer.cost.over(ours.cost)
	cells := []report.Cell{
		report.Time(ours.cost.median()), report.Time(peer.cost.median()), report.Ratio(ratios.median()),
		report.Text(fmt.Sprintf("%.2f to %.2f", slices.Min(ratios), slices.Max(ratios))),
	}
	if w.target > 0 {
		cells = append(cells, report.Ratio(w.target), report.Verdict(ratios.median() >= w.target))
	}
	t.Add(w.name, cells...)
}

func addLatencies(t *report.Table, w workload, ours, peer speed) {
	cells := []report.Cell{
		ours.rateCell(), peer.rateCell(), ours.busyCell(w), peer.busyCell(w),
		report.Time(ours.p99.median()), report.Time(peer.p99.median()),
	}
	if w.targetP99 {
		cells = append(cells, report.Verdict(ours.p99.median() <= p99Noise*peer.p99.median()))
	}
	t.Add(w.name, cells...)
}

func (s speed) rateCell() report.Cell { return report.Count(int(s.rate.median())) }

func (s speed) busyCell(w workload) report.Cell {
	if w.spin {
		return report.Text(fmt.Sprintf("%.0f%% (spins)", 100*s.busy.median()))
	}
	return report.Text(fmt.Sprintf("%.0f%% (%.0f%%)", 100*s.busy.median(), 100*s.loadBusy.median()))
}

// profileSuite stands in for all others under -only-slabd.
func (b *bench) profileSuite() suite {
	t := &report.Table{Name: "slabd alone", Columns: []string{"workload", "CPU an op", "ops/s", "busy (load)", "p99"}}
	s := suite{name: "speed", tables: []*report.Table{t}, pinned: true}
	for _, w := range speedWorkloads() {
		s.add(w.name, func() error {
			r, err := b.prepare(b.ours(), w)
			if err != nil {
				return err
			}
			return r.warmed(b.onlySlabd, func(d driver) error {
				fmt.Printf("%s runs for %v: pid %d\n", w.name, b.onlySlabd, r.server.PID)
				var ours speed
				if err := r.measure(d, b.onlySlabd, &ours); err != nil {
					return err
				}
				t.Add(w.name, report.Time(ours.cost.median()), ours.rateCell(), ours.busyCell(w), report.Time(ours.p99.median()))
				return nil
			})
		})
	}
	return s
}
