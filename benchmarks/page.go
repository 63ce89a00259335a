package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"slabd/benchmarks/internal/report"
)

const pagePath, readmePath = "docs/benchmarks.md", "README.md"

// The sections that sum up the groups' tables: in the page and in the README.
const lossesSection, headlinesSection = "losses", "figures"

// level is the least ratio that is no loss: two runs differ by more than 3%.
const level = 0.97

// headlines are the rows of the README's table, and where the page has their ratios.
func headlines() []headline {
	return []headline{
		{"memtier_benchmark, requests a second: one at a time, pipelined, multi-gets", "memtier", "throughput ratio", []string{"single", "pipeline", "multiget"}},
		{"The same runs, for each second of server CPU", "memtier", "CPU ratio", []string{"single", "pipeline", "multiget"}},
		{"slabd's own load generator, for each second of server CPU: the same three", "speed", "CPU ratio", []string{"single", "pipeline", "multiget"}},
		{"The same with a client that cannot keep slabd busy: pipelined, multi-gets", "speed", "CPU ratio", []string{"pipeline-slow-client", "multiget-slow-client"}},
		{"The same: mostly idle, a connection for each request, 100 KiB values", "speed", "CPU ratio", []string{"light", "churn", "large"}},
		{"Data held in the same memory: real JSON, pickles and PHP", "values", "ratio", []string{meanName}},
		{"The same with values that do not compress: about 30 B, 200 B, 1 KB", "memory", "ratio", []string{"tiny", "small", "wide"}},
		{"Requests served for each avoidable miss, on public traces", "traces", "at -m 64", []string{meanName}},
		{"Items held with a flash tier, for each byte of memory", "flash", "ratio", []string{"capacity"}},
	}
}

type headline struct {
	label, group, column string
	rows                 []string
}

// printTable leaves out the long column that describes the load.
func printTable(t report.Table) {
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w)
	for _, row := range t {
		fmt.Fprintln(w, row[0]+"\t"+strings.Join(row[2:], "\t"))
	}
	_ = w.Flush() // nowhere to report that standard output is gone
}

// checkPublishable refuses, before any measuring, what publish could not write.
func checkPublishable(root string, groups []group) error {
	page := filepath.Join(root, pagePath)
	_, pageErr := report.Read(page, lossesSection)
	_, err := report.Read(filepath.Join(root, readmePath), headlinesSection)
	err = errors.Join(pageErr, err)
	for _, g := range groups {
		if g.partial {
			return fmt.Errorf("-write rewrites whole tables: name the group %s, not some of its workloads", g.name)
		}
		if err == nil {
			_, err = report.Read(page, g.name)
		}
	}
	return err
}

// publish writes g's table in the page. It then works out the losses and the
// README's table from all that the page shows, whichever run that came from.
func publish(root string, all []group, g group, t report.Table, setting string) error {
	if g.workloads[0].load == "" { // the page describes these loads itself
		for i := range t {
			t[i] = slices.Delete(t[i], 1, 2)
		}
	}
	page := filepath.Join(root, pagePath)
	if err := report.Write(page, g.name, t.Markdown()+"\n<sub>"+setting+"</sub>"); err != nil {
		return err
	}
	tables, losses := map[string]report.Table{}, ""
	for _, g := range all {
		section, err := report.Read(page, g.name)
		if err != nil {
			return err
		}
		tables[g.name] = report.ParseTable(section)
		if found := lossesIn(tables[g.name]); found != nil {
			losses += fmt.Sprintf("- **%s**: %s.\n", g.name, strings.Join(found, "; "))
		}
	}
	if losses == "" {
		losses = "No ratio is that low.\n"
	}
	summary := report.Table{{"measure", "slabd over memcached; higher is better"}}
	for _, h := range headlines() {
		var ratios []string
		for _, row := range h.rows {
			ratios = append(ratios, tables[h.group].Cell(row, h.column))
		}
		if !slices.Contains(ratios, "") {
			summary = append(summary, []string{h.label, strings.Join(ratios, ", ")})
		}
	}
	return errors.Join(report.Write(page, lossesSection, losses), report.Write(filepath.Join(root, readmePath), headlinesSection, summary.Markdown()))
}

// lossesIn lists the ratios under level, and the workloads in which slabd failed.
func lossesIn(t report.Table) (losses []string) {
	for _, row := range t[min(1, len(t)):] {
		var found []string
		for i, cell := range row {
			if v, ok := report.ParseRatio(cell); ok && v < level && row[0] != meanName {
				found = append(found, fmt.Sprintf("%s (%s)", cell, t[0][i]))
			}
			if word, _, _ := strings.Cut(cell, " / "); word == crashed || word == wrongReply || word == failed {
				found = append(found, word)
			}
		}
		if found != nil {
			losses = append(losses, row[0]+" "+strings.Join(slices.Compact(found), ", "))
		}
	}
	return losses
}
