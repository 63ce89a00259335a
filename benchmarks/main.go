// Command benchmarks measures slabd beside memcached, through their sockets
// alone, and prints each figure beside its target. docs/benchmarks.md has the
// method and the published figures.
//
// A suite is a set of cases that fill one table, or a few. Each case starts
// servers of its own and checks every reply.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"slabd/benchmarks/internal/report"
)

// options are the command's flags.
type options struct {
	memcached, slabd string
	slabdArgs        string
	traces           string
	rounds           int
	round            time.Duration
	onlySlabd        time.Duration
	memtierTime      time.Duration
	image            string
	soakTime         time.Duration
	write, list      bool
	docs             string
}

const usage = `Usage: go run ./benchmarks -memcached PATH [flags] [SUITE | CASE | SUITE/CASE]...

Measures slabd beside memcached. With no names it runs every suite but soak.

`

func parseFlags() (options, []string) {
	var o options
	flag.StringVar(&o.memcached, "memcached", "memcached", "`path` of the memcached to compare with")
	flag.StringVar(&o.slabd, "slabd", "", "`path` of slabd (default: build it from this module)")
	flag.StringVar(&o.slabdArgs, "slabd-args", "", "more `arguments` for slabd, separated by spaces")
	flag.StringVar(&o.traces, "traces", "", "`folder` of traces: NAME.gz, with one key number a line")
	flag.IntVar(&o.rounds, "rounds", 5, "rounds for each server in a speed case")
	flag.DurationVar(&o.round, "round", time.Second, "length of a round, after its warm-up")
	flag.DurationVar(&o.onlySlabd, "only-slabd", 0, "run speed cases on slabd alone for this long, printing its pid for a profiler")
	flag.DurationVar(&o.memtierTime, "memtier-time", 5*time.Second, "length of each memtier_benchmark run, in whole seconds")
	flag.StringVar(&o.image, "image", "localhost/slabd", "`name` of the local image that soak runs with podman")
	flag.DurationVar(&o.soakTime, "soak-time", 10*time.Minute, "length of the soak")
	flag.BoolVar(&o.write, "write", false, "rewrite the tables and charts of the suites that were run")
	flag.StringVar(&o.docs, "docs", "docs", "`folder` of the pages that -write rewrites")
	flag.BoolVar(&o.list, "list", false, "list the suites and their cases")
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	// Flags may follow names too.
	var names []string
	for flag.Parse(); flag.NArg() > 0; _ = flag.CommandLine.Parse(flag.Args()[1:]) { // exits on error
		names = append(names, flag.Arg(0))
	}
	return o, names
}

func (o options) validate() error {
	switch {
	case o.rounds < 1 || o.round <= 0:
		return errors.New("-rounds and -round must be positive")
	case o.memtierTime < time.Second || o.memtierTime%time.Second != 0:
		return errors.New("-memtier-time must be a whole number of seconds, at least 1s")
	case o.soakTime < 10*time.Second:
		return errors.New("-soak-time must be at least 10s")
	case o.onlySlabd != 0 && o.write:
		return errors.New("-only-slabd compares nothing, so it cannot go with -write")
	}
	return nil
}

func main() {
	if err := run(parseFlags()); err != nil {
		fmt.Fprintln(os.Stderr, "benchmarks:", err)
		os.Exit(1)
	}
}

func run(o options, names []string) error {
	if err := o.validate(); err != nil {
		return err
	}
	b, err := newBench(o)
	if err != nil {
		return err
	}
	defer b.close()
	suites := b.suites()
	if o.list {
		for _, s := range suites {
			fmt.Printf("%-12s %s\n", s.name, strings.Join(s.caseNames(), " "))
		}
		return nil
	}
	if suites, err = choose(suites, names); err != nil {
		return err
	}
	if o.write {
		if err := checkPublishable(suites, o.docs); err != nil {
			return err
		}
	}
	if err := b.findServers(); err != nil {
		return err
	}
	fmt.Printf("%s\n\n", b.setting)
	var failed []string
	for _, s := range suites {
		if err := b.runSuite(s); err != nil {
			fmt.Fprintf(os.Stderr, "%v\n\n", err)
			failed = append(failed, s.name)
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("could not measure all of: %s", strings.Join(failed, ", "))
	}
	return nil
}

// checkPublishable refuses, before any measuring, what -write could not write.
func checkPublishable(suites []suite, docs string) error {
	for _, s := range suites {
		if s.partial {
			return fmt.Errorf("-write rewrites whole tables: name the suite %s, not some of its cases", s.name)
		}
		for _, t := range s.tables {
			if _, err := report.Find(docs, t); err != nil {
				return err
			}
		}
	}
	return nil
}
