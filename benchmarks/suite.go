package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
)

// suite is a set of cases and the tables that they fill.
type suite struct {
	name    string
	tables  []*report.Table
	cases   []benchCase
	summary func() // adds rows once the cases have run, or nil

	pinned   bool  // the load has one core and the server another
	optional bool  // runs only when named
	missing  error // what it needs and does not have
	partial  bool  // some cases were left out
}

type benchCase struct {
	name string
	run  func() error
}

func (s *suite) add(name string, run func() error) {
	s.cases = append(s.cases, benchCase{name, run})
}

func (s *suite) caseNames() []string {
	var names []string
	for _, c := range s.cases {
		names = append(names, c.name)
	}
	return names
}

func (b *bench) suites() []suite {
	if b.onlySlabd > 0 {
		return []suite{b.profileSuite()}
	}
	return []suite{
		b.speedSuite(), b.syscallSuite(), b.largePagesSuite(), b.tlsSuite(), b.memtierSuite(),
		b.threadsSuite(), b.engineSuite(), b.keysSuite(), b.tailSuite(), b.idleSuite(),
		b.densitySuite(), b.factorSuite(), b.fillSuite(),
		b.missesSuite(), b.zipfSuite(), b.policySuite(), b.casesSuite(),
		b.connectionSuite(), b.snapshotSuite(), b.handshakeSuite(),
		b.hotKeySuite(), b.memoryAdviceSuite(), b.factorAdviceSuite(), b.prefixSuite(),
		b.soakSuite(),
	}
}

// choose returns what names ask for, in the order of all. A name is a suite's,
// or SUITE/CASE, or a case of the first suite that has one so called.
func choose(all []suite, names []string) ([]suite, error) {
	wanted := map[string]bool{} // by SUITE/CASE
	for _, name := range names {
		s, cases := find(all, name)
		if s == nil {
			return nil, fmt.Errorf("no suite or case is called %q: -list shows them", name)
		}
		if s.missing != nil {
			return nil, fmt.Errorf("%s: %w", s.name, s.missing)
		}
		for _, c := range cases {
			wanted[s.name+"/"+c] = true
		}
	}
	if len(names) == 0 {
		return slices.DeleteFunc(slices.Clone(all), func(s suite) bool { return s.optional }), nil
	}
	var chosen []suite
	for _, s := range all {
		cases := slices.DeleteFunc(slices.Clone(s.cases), func(c benchCase) bool { return !wanted[s.name+"/"+c.name] })
		if len(cases) > 0 {
			s.cases, s.partial = cases, len(cases) < len(s.cases)
			chosen = append(chosen, s)
		}
	}
	return chosen, nil
}

func find(all []suite, name string) (*suite, []string) {
	if i := slices.IndexFunc(all, func(s suite) bool { return s.name == name }); i >= 0 {
		return &all[i], all[i].caseNames()
	}
	for i, s := range all {
		if c := strings.TrimPrefix(name, s.name+"/"); slices.Contains(s.caseNames(), c) {
			return &all[i], []string{c}
		}
	}
	return nil, nil
}

// runSuite goes on past a case that fails, but then publishes nothing.
func (b *bench) runSuite(s suite) error {
	if s.missing != nil {
		fmt.Printf("Skipped %s: %v\n\n", s.name, s.missing)
		return nil
	}
	loadCPUs := b.cpus
	b.serverCPUs = b.cpus
	if s.pinned {
		loadCPUs, b.serverCPUs = b.loadCPU(), b.cpus[len(b.cpus)-1:]
	}
	if err := process.PinSelf(loadCPUs); err != nil {
		return err
	}
	var failures error
	for _, c := range s.cases {
		start := time.Now()
		if err := errors.Join(c.run(), b.stopServers()); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s/%s: %w", s.name, c.name, err))
		}
		fmt.Fprintf(os.Stderr, "%s/%s took %.0f s\n", s.name, c.name, time.Since(start).Seconds())
	}
	if s.summary != nil && failures == nil && !s.partial {
		s.summary()
	}
	for _, t := range s.tables {
		if !t.Empty() {
			fmt.Printf("\n%s\n\n%s\n", t.Name, t.Markdown())
		}
	}
	if failures != nil || !b.write {
		return failures
	}
	for _, t := range s.tables {
		page, err := report.Find(b.docs, t)
		if err == nil {
			err = report.Publish(page, t, fmt.Sprintf("`%s`: %s", b.commandFor(s), b.setting))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
