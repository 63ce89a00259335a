package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
)

const memtier = "memtier_benchmark"

// memtierRun is what one run of memtier_benchmark showed.
type memtierRun struct {
	Ops        float64 `json:"Count"`
	MissRate   float64 `json:"Misses/sec"`
	ConnErrors int     `json:"Connection Errors"`

	errorLines int           // on its standard error
	cpu        time.Duration // the server's
}

func (r memtierRun) cost() float64 { return float64(r.cpu) / r.Ops }

func (r memtierRun) errors() int { return r.ConnErrors + r.errorLines }

func (b *bench) memtierSuite() suite {
	t := comparison("memtier", "load")
	t.Columns = append(t.Columns, "slabd errors", "memcached errors", "no errors")
	s := suite{name: "memtier", tables: []*report.Table{t}, pinned: true}
	if _, err := exec.LookPath(memtier); err != nil {
		s.missing = errors.New("needs " + memtier + " on PATH")
	}
	// Its count of operations is exact, but its own rate can be far off in a short run.
	seconds := b.memtierTime.Seconds()
	for _, name := range []string{"pipeline", "single"} {
		s.add(name, func() error {
			ours, peer, err := both(b, func(c contender) (memtierRun, error) { return b.underMemtier(c, speedWorkload(name)) })
			if err == nil {
				t.Add(name, report.Time(ours.cost()), report.Time(peer.cost()), report.Ratio(peer.cost()/ours.cost()),
					report.Count(int(ours.Ops/seconds)), report.Count(int(peer.Ops/seconds)),
					report.Count(ours.errors()), report.Count(peer.errors()), report.Verdict(ours.errors() == 0))
			}
			return err
		})
	}
	return s
}

func (b *bench) underMemtier(c contender, w workload) (memtierRun, error) {
	s, err := b.start(c, w.memoryMB)
	if err != nil {
		return memtierRun{}, err
	}
	// Every key is stored and then read, as before the speed workloads.
	for _, ratio := range []string{"--ratio=1:0", "--ratio=0:1"} {
		if _, err := b.runMemtier(s, ratio, "--key-pattern=P:P", "--requests=allkeys", "--clients=1", "--pipeline=256"); err != nil {
			return memtierRun{}, err
		}
		if err := awaitIndex(s); err != nil {
			return memtierRun{}, err
		}
	}
	run, err := b.runMemtier(s, "--ratio=1:9", "--distinct-client-seed", fmt.Sprintf("--test-time=%.0f", b.memtierTime.Seconds()),
		"--clients="+strconv.Itoa(w.conns), "--pipeline="+strconv.Itoa(w.depth))
	if err == nil && run.MissRate > 0 {
		err = fmt.Errorf("%.0f gets a second missed", run.MissRate)
	}
	return run, err
}

// runMemtier loads s with a million 20-byte keys and 100-byte values.
func (b *bench) runMemtier(s *process.Server, args ...string) (memtierRun, error) {
	summary := filepath.Join(b.scratch, "memtier.json")
	cmd := exec.Command(memtier, append([]string{
		"--server=127.0.0.1", "--port=" + strconv.Itoa(s.Port), "--protocol=memcache_text", "--threads=1",
		"--key-prefix=memtier-keys-", "--key-minimum=1000000", "--key-maximum=1999999", "--data-size=100", "--random-data",
		"--hide-histogram", "--json-out-file=" + summary,
	}, args...)...)
	var log bytes.Buffer
	cmd.Stderr = &log
	cpu, err := cpuDuring(s.PID, func() error {
		if err := process.StartOn(cmd, b.loadCPU()); err != nil {
			return err
		}
		return cmd.Wait()
	})
	if err != nil {
		return memtierRun{}, fmt.Errorf("%s: %w: %.1000s", memtier, err, &log)
	}
	text, err := os.ReadFile(summary)
	if err != nil {
		return memtierRun{}, err
	}
	run, err := parseMemtier(text, log.String())
	run.cpu = cpu
	return run, err
}

func parseMemtier(summary []byte, log string) (memtierRun, error) {
	var file struct {
		All struct {
			Totals memtierRun `json:"Totals"`
		} `json:"ALL STATS"`
	}
	if err := json.Unmarshal(summary, &file); err != nil {
		return memtierRun{}, fmt.Errorf("%s's summary: %w", memtier, err)
	}
	run := file.All.Totals
	if run.Ops == 0 {
		return run, fmt.Errorf("%s completed no request: %.1000s", memtier, log)
	}
	for line := range strings.Lines(log) {
		if strings.Contains(strings.ToLower(line), "error") {
			run.errorLines++
		}
	}
	return run, nil
}
