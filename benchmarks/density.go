package main

import (
	"fmt"

	"slabd/benchmarks/internal/report"
)

const densityMB = 128

// shape is a log-normal distribution of value sizes.
type shape struct {
	name          string
	median, sigma float64
	target        float64 // for slabd's density over memcached's
}

func shapes() []shape {
	return []shape{{"tiny", 30, 0.5, 1.45}, {"small", 200, 0.8, 1.12}, {"wide", 1000, 1.5, 1}}
}

func (s shape) items() items { return logNormalItems(s.median, s.sigma, 2*densityMB*mib) }

// holding is what an overfilled server kept, and what that cost.
type holding struct {
	bytes   int // of key and value
	peakRSS int
}

func (h holding) density() float64 { return float64(h.bytes) / float64(h.peakRSS) }

func (b *bench) overfilled(c contender, it items) (holding, error) {
	s, err := b.startWith(c, densityMB, it)
	if err != nil {
		return holding{}, err
	}
	kept, err := it.readBack(s)
	if err != nil {
		return holding{}, err
	}
	peak, err := s.PeakRSS()
	return holding{kept.HitBytes, peak}, err
}

func (b *bench) densitySuite() suite {
	const bound = densityMB*mib + memoryAllowance
	t := &report.Table{
		Name: "density",
		Columns: []string{
			"shape", "slabd", "memcached", "ratio", "target", "result",
			"slabd peak RSS", "memcached peak RSS", fmt.Sprintf("slabd within %d MiB", bound/mib),
		},
		Chart: &report.Chart{
			Title:   "Share of resident memory that is keys and values (longer is better)",
			Columns: []string{"slabd", "memcached"},
		},
	}
	s := suite{name: "density", tables: []*report.Table{t}}
	for _, sh := range shapes() {
		s.add(sh.name, func() error {
			it := sh.items()
			ours, peer, err := both(b, func(c contender) (holding, error) { return b.overfilled(c, it) })
			if err != nil {
				return err
			}
			ratio := ours.density() / peer.density()
			t.Add(sh.name, report.Percent(ours.density()), report.Percent(peer.density()),
				report.Ratio(ratio), report.Ratio(sh.target), report.Verdict(ratio >= sh.target),
				report.MiB(ours.peakRSS), report.MiB(peer.peakRSS), report.Verdict(ours.peakRSS <= bound))
			return nil
		})
	}
	return s
}

// factors are the values of -f that sweeps try.
func factors() []string { return []string{"1.02", "1.04", "1.06", "1.08", "1.12", "1.25", "1.5", "2"} }

func (b *bench) factorSuite() suite {
	t := &report.Table{
		Name:    "factor",
		Columns: []string{"-f"},
		Chart:   &report.Chart{Title: "Share of slabd's resident memory that is keys and values, by -f (longer is better)"},
	}
	for _, sh := range shapes() {
		t.Columns = append(t.Columns, sh.name)
	}
	t.Chart.Columns = t.Columns[1:]
	s := suite{name: "factor", tables: []*report.Table{t}}
	for _, factor := range append([]string{"default"}, factors()...) {
		s.add(factor, func() error {
			c := b.ours()
			if factor != "default" {
				c = c.with("-f", factor)
			}
			var cells []report.Cell
			for _, sh := range shapes() {
				h, err := alone(b, c, func(c contender) (holding, error) { return b.overfilled(c, sh.items()) })
				if err != nil {
					return err
				}
				cells = append(cells, report.Percent(h.density()))
			}
			t.Add(factor, cells...)
			return nil
		})
	}
	return s
}
