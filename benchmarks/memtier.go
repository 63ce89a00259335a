package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"slabd/benchmarks/internal/process"
)

const memtier = "memtier_benchmark"

func underMemtier(args ...string) runner {
	return func(b *bench) ([]string, error) {
		// Its rounds are whole seconds, so there are fewer.
		seconds, count := int(b.round.Seconds())+1, (b.rounds+1)/2
		args := slices.Concat(args, []string{"--distinct-client-seed", "--randomize", "--test-time=" + strconv.Itoa(seconds)})
		rigs := b.rigsFor(setup{memoryMB: 1024, threads: 1, memtier: true})
		p := b.takeTurns(rigs, count, func(r *rig) (round, error) { return b.runMemtier(r.server, args...) })
		return []string{p.show(rounds.rateText), p.show(rounds.costText), p.compare(lead(interval)), p.compare(lead(cost))}, nil
	}
}

// fillByMemtier stores every key and then reads it, as prepare does.
func (b *bench) fillByMemtier(r *rig, s setup) (err error) {
	if r.server, err = b.start(r.contender, s.memoryMB); err != nil {
		return err
	}
	pass := func(ratio string) error {
		_, err := b.runMemtier(r.server, ratio, "--key-pattern=P:P", "--requests=allkeys", "--clients=1", "--pipeline=256")
		return err
	}
	if err := pass("--ratio=1:0"); err != nil {
		return err
	}
	if err := awaitIndex(r.server); err != nil {
		return err
	}
	return pass("--ratio=0:1")
}

// runMemtier loads s with a million 20-byte keys and 100-byte values. The server
// counts the operations, so that each key of a multi-get is one.
func (b *bench) runMemtier(s *process.Server, args ...string) (result round, err error) {
	summary := filepath.Join(b.scratch, "memtier.json")
	cmd := exec.Command(memtier, append([]string{
		"--server=127.0.0.1", "--port=" + strconv.Itoa(s.Port), "--protocol=memcache_text", "--threads=1",
		"--key-prefix=memtier-keys-", "--key-minimum=1000000", "--key-maximum=1999999", "--data-size=100", "--random-data",
		"--hide-histogram", "--json-out-file=" + summary,
	}, args...)...)
	var log bytes.Buffer
	cmd.Stderr = &log
	before, err := operationsDone(s)
	if err != nil {
		return result, err
	}
	if result.cpu, err = cpuDuring(s.PID, func() error {
		if err := process.StartOn(cmd, b.cpus[:1]); err != nil {
			return err
		}
		defer time.AfterFunc(time.Minute+b.round, func() { _ = cmd.Process.Kill() }).Stop()
		return cmd.Wait()
	}); err != nil {
		return result, fmt.Errorf("%s: %w: %.1000s", memtier, err, &log)
	}
	text, err := os.ReadFile(summary)
	if err != nil {
		return result, err
	}
	if result.elapsed, err = parseMemtier(text, log.String()); err != nil {
		return result, err
	}
	after, err := operationsDone(s)
	result.ops = after - before
	return result, err
}

func operationsDone(s *process.Server) (int, error) {
	stats, err := s.Control.Stats()
	if err != nil {
		return 0, err
	}
	var hits, sets, misses int
	if _, err := fmt.Sscan(stats["get_hits"]+" "+stats["cmd_set"]+" "+stats["get_misses"], &hits, &sets, &misses); err != nil || misses > 0 {
		return 0, fmt.Errorf("get_hits is %q, cmd_set %q and get_misses %q", stats["get_hits"], stats["cmd_set"], stats["get_misses"])
	}
	return hits + sets, nil
}

// parseMemtier returns the length of a run that had no error.
func parseMemtier(summary []byte, log string) (time.Duration, error) {
	var file struct {
		All struct {
			Runtime struct {
				Milliseconds int64 `json:"Total duration"`
			}
			Totals struct {
				Count      int
				ConnErrors int `json:"Connection Errors"`
			}
		} `json:"ALL STATS"`
	}
	if err := json.Unmarshal(summary, &file); err != nil {
		return 0, fmt.Errorf("%s's summary: %w", memtier, err)
	}
	if totals := file.All.Totals; totals.Count == 0 || totals.ConnErrors > 0 || strings.Contains(strings.ToLower(log), "error") {
		return 0, fmt.Errorf("%s completed %d requests, with errors: %.1000s", memtier, totals.Count, log)
	}
	return time.Duration(file.All.Runtime.Milliseconds) * time.Millisecond, nil
}
