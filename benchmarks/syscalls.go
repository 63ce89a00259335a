package main

import (
	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
)

// syscallSuite is apart from the speed suite because counting has a cost.
func (b *bench) syscallSuite() suite {
	t := &report.Table{Name: "syscalls", Columns: []string{"workload", "slabd calls a request", "memcached calls a request", "counted by"}}
	s := suite{name: "syscalls", tables: []*report.Table{t}, pinned: true}
	counter, err := process.FindSyscallCounter()
	s.missing = err
	for _, name := range []string{"pipeline", "single", "large", "churn"} {
		s.add(name, func() error {
			w := speedWorkload(name)
			w.keys = min(w.keys, 50_000) // quick to store, and the calls are the same
			ours, peer, err := both(b, func(c contender) (float64, error) { return b.callsPerRequest(c, w, counter) })
			if err == nil {
				t.Add(name, report.Number("%.2f", ours), report.Number("%.2f", peer), report.Text(counter.Name))
			}
			return err
		})
	}
	return s
}

func (b *bench) callsPerRequest(c contender, w workload, counter process.SyscallCounter) (float64, error) {
	r, err := b.prepare(c, w)
	if err != nil {
		return 0, err
	}
	var calls, requests int
	err = r.warmed(b.round, func(d driver) (err error) {
		calls, err = counter.Count(r.server.PID, func() error {
			result, err := runFor(r.server, d, b.round)
			requests = result.Latency.Count()
			return err
		})
		return err
	})
	return float64(calls) / float64(requests), err
}
