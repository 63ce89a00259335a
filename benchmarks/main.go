// Command benchmarks measures slabd beside memcached, from outside and checking
// every reply, and writes the figures in docs/benchmarks.md and README.md.
//
// workloads.go has the table of all that is measured. A workload gives a row,
// and a group of them a table of the page.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// options are the command's flags.
type options struct {
	memcached, slabd, slabdArgs string
	traces, values, flash       string
	rounds                      int
	round, onlySlabd, soakTime  time.Duration
	write, list                 bool
}

const usage = `Usage: go run ./benchmarks [flags] [GROUP | WORKLOAD | GROUP/WORKLOAD]...

Measures slabd beside memcached. With no names it runs every group but soak.

`

func parseFlags() (o options, names []string) {
	flag.StringVar(&o.memcached, "memcached", "memcached", "`path` of the memcached to compare with")
	flag.StringVar(&o.slabd, "slabd", "", "`path` of slabd (default: build it from this module)")
	flag.StringVar(&o.slabdArgs, "slabd-args", "", "more `arguments` for slabd, separated by spaces")
	flag.StringVar(&o.traces, "traces", "", "`folder` of traces: NAME.gz, with one key number a line")
	flag.StringVar(&o.values, "values", "", "`folder` of real values: NAME.gz, with a length, a newline, a value and a newline, over and over")
	flag.StringVar(&o.flash, "flash", os.TempDir(), "`folder` on a local disk for flash files")
	flag.IntVar(&o.rounds, "rounds", 9, "rounds for each server where speed is measured")
	flag.DurationVar(&o.round, "round", 400*time.Millisecond, "length of a round, after its warm-up")
	flag.DurationVar(&o.onlySlabd, "only-slabd", 0, "leave memcached out, and run one round this long, printing slabd's pid for a profiler")
	flag.DurationVar(&o.soakTime, "soak-time", 10*time.Minute, "length of the soak")
	flag.BoolVar(&o.write, "write", false, "rewrite each group's table in "+pagePath+" as it finishes, and the one in "+readmePath)
	flag.BoolVar(&o.list, "list", false, "list the groups and their workloads")
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	// Flags may follow names too.
	for flag.Parse(); flag.NArg() > 0; _ = flag.CommandLine.Parse(flag.Args()[1:]) { // exits on error
		names = append(names, flag.Arg(0))
	}
	if o.onlySlabd != 0 {
		o.rounds, o.round = 1, o.onlySlabd
	}
	return o, names
}

func (o options) validate() error {
	switch {
	case o.rounds < 1 || o.round <= 0:
		return errors.New("-rounds, -round and -only-slabd must be positive")
	case o.soakTime < 10*time.Second:
		return errors.New("-soak-time must be at least 10s")
	case o.write && (o.onlySlabd != 0 || o.slabdArgs != ""):
		return errors.New("the page shows both servers at their defaults, so -write cannot go with -only-slabd or -slabd-args")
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
	b, err := newBench(o)
	if err != nil {
		return err
	}
	defer b.close()
	groups := b.groups()
	if o.list {
		for _, g := range groups {
			fmt.Printf("%-8s %s\n", g.name, strings.Join(g.workloadNames(), " "))
		}
		return nil
	}
	if groups, err = choose(groups, names); err != nil {
		return err
	}
	if o.write {
		if err := checkPublishable(".", groups); err != nil {
			return err
		}
	}
	if err := b.findServers(); err != nil {
		return err
	}
	fmt.Println(b.setting)
	for _, g := range groups {
		if g.missing != nil {
			fmt.Printf("\nSkipped %s: %v\n", g.name, g.missing)
			continue
		}
		table := b.runGroup(g)
		printTable(table)
		if o.write {
			if err := publish(".", b.groups(), g, table, b.setting); err != nil {
				return err
			}
		}
	}
	if len(b.failed) > 0 {
		return fmt.Errorf("not measured for slabd: %s", strings.Join(slices.Compact(b.failed), ", "))
	}
	return nil
}

// choose returns what names ask for, in the order of all. A name is a group's,
// or GROUP/WORKLOAD, or a workload of the first group that has one so called.
func choose(all []group, names []string) ([]group, error) {
	if len(names) == 0 {
		return slices.DeleteFunc(slices.Clone(all), func(g group) bool { return g.apart }), nil
	}
	wanted := map[string]bool{} // by GROUP and GROUP/WORKLOAD
	for _, name := range names {
		i := slices.IndexFunc(all, func(g group) bool {
			return g.name == name || slices.Contains(g.workloadNames(), strings.TrimPrefix(name, g.name+"/"))
		})
		if i < 0 {
			return nil, fmt.Errorf("no group or workload is called %q: -list shows them", name)
		}
		g := all[i]
		if g.missing != nil {
			return nil, fmt.Errorf("%s: %w", g.name, g.missing)
		}
		if name != g.name {
			name = g.name + "/" + strings.TrimPrefix(name, g.name+"/")
		}
		wanted[name] = true
	}
	var chosen []group
	for _, g := range all {
		workloads := slices.DeleteFunc(slices.Clone(g.workloads), func(w workload) bool { return !wanted[g.name] && !wanted[g.name+"/"+w.name] })
		if len(workloads) > 0 {
			g.workloads, g.partial = workloads, len(workloads) < len(g.workloads)
			chosen = append(chosen, g)
		}
	}
	return chosen, nil
}
