package main

import (
	"errors"
	"fmt"
	"os/exec"

	"slabd/benchmarks/internal/trace"
	"slabd/benchmarks/internal/wire"
)

// group is a table of the page.
type group struct {
	name      string
	columns   []string // after a workload's name and load
	workloads []workload
	averaged  int // how many of the first workloads have their ratios averaged in a row

	unpinned bool  // the load and the servers may use every core
	apart    bool  // runs only when named
	missing  error // what it needs and does not have
	partial  bool  // some workloads were left out
}

// workload is a row of a table.
type workload struct {
	name, load string
	run        runner
}

// runner measures a workload and returns its cells. A server's failure is shown
// in them; an error is the benchmark's own.
type runner func(*bench) ([]string, error)

func (g group) workloadNames() (names []string) {
	for _, w := range g.workloads {
		names = append(names, w.name)
	}
	return names
}

// groups is the table of all workloads. In speed and memtier, neighbours with
// the same setup share their servers.
func (b *bench) groups() []group {
	var (
		million   = setup{memoryMB: 1024, keys: 1_000_000, size: 100, threads: 1}
		overfull  = setup{memoryMB: 64, keys: 600_000, size: 100, threads: 1, evicts: true}
		few       = setup{memoryMB: 1024, keys: 100_000, size: 100, threads: 1}
		large     = setup{memoryMB: 1024, keys: 4000, size: 100 * kib, threads: 1}
		threaded  = setup{memoryMB: 1024, keys: 1_000_000, size: 100, threads: 8}
		single    = traffic{conns: 200, depth: 1, setPercent: 10}
		twenty    = traffic{conns: 20, depth: 1, setPercent: 10}
		pipeline  = traffic{conns: 20, depth: 32, setPercent: 10}
		multiget  = traffic{conns: 20, depth: 100, multiget: true}
		newKeys   = traffic{conns: 20, depth: 32, newKeys: true}
		heldInRSS = []string{"keys and values in resident memory", "peak resident", "ratio"}
	)
	return []group{
		{name: "speed", columns: []string{"CPU an operation", "operations a second", "p99", "p99 ratio", "CPU ratio"}, workloads: append([]workload{
			{"single", "200 connections, 1 deep, 10% sets", speed(million, single)},
			{"pipeline", "20 connections, 32 deep, 10% sets", speed(million, pipeline)},
			{"pipeline-meta", "the same in the meta protocol", speed(million, pipeline.in(wire.Meta{}))},
			{"pipeline-binary", "the same in the binary protocol", speed(million, pipeline.in(wire.Binary{}))},
			{"pipeline-slow-client", "pipeline from a client that cannot keep slabd busy", speed(million, pipeline.slowClient())},
			{"pipeline-paced", "pipeline at 160,000 operations a second for both", speed(million, traffic{conns: 20, depth: 32, setPercent: 10, rate: 5000})},
			{"multiget", "20 connections, 100 keys a get", speed(million, multiget)},
			{"multiget-slow-client", "the same from that slower client", speed(million, multiget.slowClient())},
			{"churn", "20 at a time: connect, one request, close", speed(million, traffic{conns: 20, depth: 1, setPercent: 10, reconnect: true})},
			{"c10k", "10,000 connections, 1 deep, 10% sets", speed(million, traffic{conns: 10_000, depth: 1, setPercent: 10})},
			{"light", "50 connections, 2,000 evenly spaced gets a second, 100,000 keys", speed(few, traffic{conns: 50, depth: 1, rate: 2000, noisy: true})},
			{"evict", "20 connections, 32 deep, sets of new keys, `-m 64` full", speed(overfull, newKeys)},
			{"evict-slow-client", "the same from that slower client", speed(overfull, newKeys.slowClient())},
			{"large", "20 connections, 1 deep, 10% sets, 4,000 keys of 100 KiB", speed(large, twenty)},
			{"threads", "single with `-t 8` on two cores, one shared with the load", speed(threaded, single)},
			{"tls-single", "single over TLS 1.3, 100,000 keys", speed(few.secure(), single)},
			{"tls-pipeline", "pipeline over TLS 1.3, 100,000 keys", speed(few.secure(), pipeline)},
			{"tls-large", "large over TLS 1.3", speed(large.secure(), twenty)},
		}, onlyIf(b.values != "", workload{"compressed", "pipelined gets of real values that slabd has compressed", compressedGets})...)},

		{name: "memtier", missing: needs(memtier), columns: []string{"operations a second", "CPU an operation", "throughput ratio", "CPU ratio"}, workloads: []workload{
			{"single", "`--clients=200 --ratio=1:9`", underMemtier("--clients=200", "--ratio=1:9")},
			{"pipeline", "`--clients=20 --ratio=1:9 --pipeline=32`", underMemtier("--clients=20", "--ratio=1:9", "--pipeline=32")},
			{"multiget", "`--clients=20 --ratio=0:100 --multi-key-get=100`", underMemtier("--clients=20", "--ratio=0:100", "--multi-key-get=100")},
		}},

		{name: "engine", unpinned: true, missing: needs("go"), columns: []string{"operations a second on one core", "on two", "two over one"}, workloads: []workload{
			{"uniform", "10% sets on a million keys", scaling("uniform")},
			{"zipf", "the same with Zipf popularity", scaling("zipf")},
			{"evict", "sets of new keys in a full cache", scaling("evict")},
		}},

		{name: "memory", columns: heldInRSS, workloads: []workload{
			{"tiny", "median 30 B, sigma 0.5", density(30, 0.5)},
			{"small", "median 200 B, sigma 0.8", density(200, 0.8)},
			{"wide", "median 1,000 B, sigma 1.5", density(1000, 1.5)},
		}},

		{name: "values", missing: given("-values", b.values), averaged: len(b.valueFiles), columns: heldInRSS, workloads: append(
			each(b.valueFiles, "one file", func(file string) runner { return realValues(file) }),
			workload{"mix", "all the files in turn, value by value", realValues(b.valueFiles...)},
			workload{"change", "128 MiB of the first file, then 256 MiB of the last", changingValues},
		)},

		{
			name: "traces", unpinned: true, missing: given("-traces", b.traces), averaged: len(b.traceFiles),
			columns:   []string{"first requests", "missed at -m 64", "ratio at -m 16", "at -m 64", "at -m 256", lruColumn},
			workloads: each(b.traceFiles, "", replayFile),
		},

		{name: "loads", unpinned: true, columns: []string{"missed", "ratio", "worst phase", "its ratio", lruColumn}, workloads: append([]workload{
			{"zipf", "steady popularity, less skewed in each phase", generated((*trace.Generator).Zipf)},
			{"shift", "popularity moves to other keys, and back", generated((*trace.Generator).Shift)},
			{"new-prefix", "well-read keys give way to a set that fits, twice", generated((*trace.Generator).NewPrefix)},
			{"read-once", "each key is stored, and read once some way on", generated((*trace.Generator).ReadOnce)},
			{"sessions", "the same with 6 KB values, among popular 500 B ones", generated((*trace.Generator).Sessions)},
			{"loops", "keys are read round and round", generated((*trace.Generator).Loops)},
			{"scans", "runs of keys that are read once, among popular ones", generated((*trace.Generator).Scans)},
			{"bursts", "new keys are read many times at once", generated((*trace.Generator).Bursts)},
			{"drift", "the newest keys are the most popular", generated((*trace.Generator).Drift)},
			{"mixed-sizes", "200 B beside 20 KB, each in demand in turn", generated((*trace.Generator).MixedSizes)},
		}, onlyIf(b.values != "" && b.traces != "",
			workload{"real-values", "the first trace with the mix of real values, `-m 16`, 100,000 requests a second", replayRealValues})...)},

		{name: "flash", columns: []string{"result", "peak resident", "bytes written for each stored", "ratio"}, workloads: []workload{
			{"capacity", "items held, of 1,500,000 of 1,000 B at 50 MiB a second; `-m 64`, 3 GiB file; the ratio is for each resident byte", flashCapacity},
			{"burst", "kept, of 2,000 values of 20 KB to 1 MB at 100 MiB a second; `-m 128 -I 5m`, `ext_wbuf_size=16`, 2 GiB file", flashBurst},
			{"restart", "kept after SIGUSR1 and a new start with `-e`", flashRestart},
			{"append", "appends that work, one to each value", flashAppend},
			{"damage", "kept when the file is overwritten in 200 places; then when it is cut to 128 MiB", flashDamage},
			{"reads", "CPU for a value: 20 connections, one key a get", flashReads(1)},
			{"reads-20", "the same with 20 keys a get", flashReads(20)},
		}},

		{name: "cases", columns: []string{"result", "ratio"}, workloads: []workload{
			{"idle", "share of a core, holding a million items with an hour to live", idleCPU},
			{"idle-connections", "resident memory for each of 19,000", idleConnections},
			{"stalled-readers", "growth of resident memory when 50 clients each ask for 1 GiB and read nothing", stalledReaders},
			{"sizes-change", "hits, up to 95% or 10 s: `-m 256` is full of 200 B values, then cache-aside over 20,000 keys of 8 KB", sizesChange},
			{"mixed-lifetimes", "kept, of 60,000 lasting 300 B items in `-m 64`, after 20 s of 20,000 sets a second that last 2 s", mixedLifetimes},
			{"large-after-small", "stores accepted: `-m 256 -I 5m` is full of 1.5 KB values, then 20 clients store 200 of 4 MiB", largeAfterSmall},
			{"warm-restart", "time to stop on SIGUSR1 and, 2 s later, to start, and items kept: a million of 300 B, `-e` on tmpfs", warmRestart},
		}},

		{
			name: "soak", unpinned: true, apart: true, missing: needs("podman"),
			columns:   []string{"operations checked", "lost or wrong", "refused stores", "peak resident in each fifth", "peak charged to the container"},
			workloads: []workload{{"container", fmt.Sprintf("%v, `-m auto` under a limit of %d MiB", b.soakTime, soakLimitMB), soakContainer}},
		},
	}
}

// each makes a workload of every file.
func each(files []string, load string, run func(file string) runner) (all []workload) {
	for _, file := range files {
		all = append(all, workload{fileName(file), load, run(file)})
	}
	return all
}

func onlyIf(possible bool, w workload) []workload {
	if !possible {
		return nil
	}
	return []workload{w}
}

func needs(program string) error {
	if _, err := exec.LookPath(program); err != nil {
		return errors.New("needs " + program + " on PATH")
	}
	return nil
}

func given(flag, value string) error {
	if value == "" {
		return errors.New("needs " + flag)
	}
	return nil
}
