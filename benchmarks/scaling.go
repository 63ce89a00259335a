package main

import (
	"fmt"
	"strconv"
	"time"

	"slabd/benchmarks/internal/report"
)

// comparison is a table of CPU and throughput, for variations on the speed
// workloads that have no target.
func comparison(name, label string) *report.Table {
	return &report.Table{Name: name, Columns: []string{
		label, "slabd CPU an op", "memcached CPU an op", "slabd over memcached", "slabd ops/s", "memcached ops/s",
	}}
}

func (b *bench) addComparison(t *report.Table, label string, w workload, ours, peer contender) error {
	speeds, err := b.compare(w, ours, peer)
	if err != nil {
		return err
	}
	t.Add(label, report.Time(speeds[0].cost.median()), report.Time(speeds[1].cost.median()),
		report.Ratio(speeds[1].cost.over(speeds[0].cost).median()), speeds[0].rateCell(), speeds[1].rateCell())
	return nil
}

// largePagesSuite gives memcached its own best setting.
func (b *bench) largePagesSuite() suite {
	t := &report.Table{
		Name:    "large-pages",
		Columns: []string{"workload", "slabd", "memcached", "memcached -L", "slabd over memcached", "slabd over memcached -L"},
		Chart: &report.Chart{
			Title:   "Server CPU for an operation (shorter is better)",
			Columns: []string{"slabd", "memcached", "memcached -L"},
		},
	}
	s := suite{name: "large-pages", tables: []*report.Table{t}, pinned: true}
	for _, name := range []string{"pipeline", "multiget"} {
		s.add(name, func() error {
			speeds, err := b.compare(speedWorkload(name), b.ours(), b.peer(), b.peer().with("-L"))
			if err != nil {
				return err
			}
			ours, peer, large := speeds[0].cost, speeds[1].cost, speeds[2].cost
			t.Add(name, report.Time(ours.median()), report.Time(peer.median()), report.Time(large.median()),
				report.Ratio(peer.over(ours).median()), report.Ratio(large.over(ours).median()))
			return nil
		})
	}
	return s
}

// threadsSuite lets the servers use every core but the load's, and that one
// too where it would leave them only one.
func (b *bench) threadsSuite() suite {
	t := comparison("threads", "workload")
	t.Chart = &report.Chart{
		Title:   "Operations a second by -t (longer is better; each row has its own scale)",
		Columns: []string{"slabd ops/s", "memcached ops/s"}, ScaleRows: true,
	}
	s := suite{name: "threads", tables: []*report.Table{t}, pinned: true}
	for _, name := range []string{"pipeline", "single"} {
		for _, threads := range []string{"1", "2", "8"} {
			s.add(name+"-"+threads, func() error {
				ours, peer := b.ours().with("-t", threads), b.peer().with("-t", threads)
				if threads != "1" {
					ours.cpus = b.cpus
					if len(b.cpus) > 2 {
						ours.cpus = b.cpus[1:]
					}
					peer.cpus = ours.cpus
				}
				return b.addComparison(t, name+", -t "+threads, speedWorkload(name), ours, peer)
			})
		}
	}
	return s
}

func (b *bench) keysSuite() suite {
	t := comparison("keys", "keys")
	s := suite{name: "keys", tables: []*report.Table{t}, pinned: true}
	for _, millions := range []int{1, 10} {
		s.add(fmt.Sprintf("%d-million", millions), func() error {
			w := speedWorkload("pipeline")
			w.keys, w.memoryMB = millions*1_000_000, 4096
			return b.addComparison(t, report.Count(w.keys).Text, w, b.ours(), b.peer())
		})
	}
	return s
}

func (b *bench) idleSuite() suite {
	t := &report.Table{Name: "idle", Columns: []string{"holding", "slabd, share of a core", "memcached, share of a core"}}
	s := suite{name: "idle", tables: []*report.Table{t}}
	s.add("idle-cpu", func() error {
		it := equalItems(1_000_000, 100)
		it.ttl = 3600
		ours, peer, err := both(b, func(c contender) (float64, error) { return b.idleShare(c, it) })
		if err == nil {
			t.Add("1,000,000 items with an hour to live", report.Number("%.3f%%", 100*ours), report.Number("%.3f%%", 100*peer))
		}
		return err
	})
	return s
}

func (b *bench) idleShare(c contender, it items) (float64, error) {
	s, err := b.startWith(c, 1024, it)
	if err != nil {
		return 0, err
	}
	if err := awaitIndex(s); err != nil {
		return 0, err
	}
	used, err := cpuDuring(s.PID, func() error {
		time.Sleep(b.allRounds())
		return nil
	})
	return float64(used) / float64(b.allRounds()), err
}

// allRounds is the length of a measurement that is not cut into rounds.
func (b *bench) allRounds() time.Duration { return time.Duration(b.rounds) * b.round }

// fillSuite looks for costs that grow with the size of the cache.
func (b *bench) fillSuite() suite {
	const target = 1.5
	t := &report.Table{Name: "fill", Columns: []string{"-m", "items", "slabd CPU an item", "over -m 1024", "at most", "result"}}
	s := suite{name: "fill", tables: []*report.Table{t}, pinned: true}
	base := 0.0
	for _, memoryMB := range []int{1024, 10240} {
		label := strconv.Itoa(memoryMB)
		s.add(label, func() error {
			count, cost, err := b.fill(memoryMB)
			if err != nil {
				return err
			}
			cells := []report.Cell{report.Count(count), report.Time(cost)}
			if base == 0 {
				base = cost
			} else {
				cells = append(cells, report.Ratio(cost/base), report.Ratio(target), report.Verdict(cost/base <= target))
			}
			t.Add(label, cells...)
			return nil
		})
	}
	return s
}

// fill stores 100-byte values until slabd first evicts, and returns how many,
// and the nanoseconds of CPU for each.
func (b *bench) fill(memoryMB int) (count int, cost float64, err error) {
	s, err := b.start(b.ours(), memoryMB)
	if err != nil {
		return 0, 0, err
	}
	step := equalItems(250_000, 100)
	used, err := cpuDuring(s.PID, func() error {
		for count*step.size(0) < memoryMB*mib {
			if err := step.from(uint64(count)).store(s); err != nil {
				return err
			}
			count += step.count
			if evictions, err := s.Stat("evictions"); err != nil || evictions > 0 {
				return err
			}
		}
		return fmt.Errorf("no eviction after %d items", count)
	})
	return count, float64(used) / float64(count), err
}
