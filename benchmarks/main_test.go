package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

func TestChoose(t *testing.T) {
	all := []group{
		{name: "speed", workloads: []workload{{name: "pipeline"}, {name: "single"}}},
		{name: "memtier", workloads: []workload{{name: "pipeline"}}},
		{name: "traces", missing: errors.New("needs -traces")},
		{name: "soak", workloads: []workload{{name: "container"}}, apart: true},
	}
	for names, want := range map[string]string{
		"":                 "speed(pipeline single) memtier(pipeline) traces()",
		"soak speed":       "speed(pipeline single) soak(container)",
		"pipeline":         "part of speed(pipeline)",
		"single pipeline":  "speed(pipeline single)",
		"memtier/pipeline": "memtier(pipeline)",
		"memtier/single":   `no group or workload is called "memtier/single": -list shows them`,
		"traces":           "traces: needs -traces",
	} {
		chosen, err := choose(all, strings.Fields(names))
		var got []string
		for _, g := range chosen {
			if g.partial {
				got = append(got, "part of")
			}
			got = append(got, g.name+"("+strings.Join(g.workloadNames(), " ")+")")
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("%q: got %s, want %s", names, got, want)
		}
	}
}

func TestEveryTableAndHeadlineHasItsPlace(t *testing.T) {
	groups := new(bench).groups()
	if err := checkPublishable("..", groups); err != nil {
		t.Error(err)
	}
	for _, h := range headlines() {
		if !slices.ContainsFunc(groups, func(g group) bool {
			absent := func(row string) bool { return row != meanName && !slices.Contains(g.workloadNames(), row) }
			return g.name == h.group && slices.Contains(g.columns, h.column) && !slices.ContainsFunc(h.rows, absent)
		}) {
			t.Errorf("no table has the cells of %q", h.label)
		}
	}
}

func TestPublishSumsUpAllThatThePageShows(t *testing.T) {
	root := t.TempDir()
	section := func(name, text string) string {
		return fmt.Sprintf("<!-- begin %s -->\n%s<!-- end %s -->\n", name, text, name)
	}
	earlier := "| flash | result | ratio |\n| capacity | 2 / 1 | 2.00× |\n| burst | crashed / 1 | |\n| damage | 1 / crashed | |\n"
	if err := errors.Join(os.Mkdir(filepath.Join(root, "docs"), 0o700),
		os.WriteFile(filepath.Join(root, pagePath), []byte(section(lossesSection, "")+section("traces", "")+section("flash", earlier)), 0o600),
		os.WriteFile(filepath.Join(root, readmePath), []byte(section(headlinesSection, "")), 0o600)); err != nil {
		t.Fatal(err)
	}
	groups := []group{{name: "traces", workloads: make([]workload, 2)}, {name: "flash"}}
	table := report.Table{{"traces", "load", "at -m 64"}, {"a", "", "0.50×"}, {"b", "", "8.00×"}}
	if err := publish(root, groups, groups[0], append(table, meanRow(table)), "here"); err != nil {
		t.Fatal(err)
	}
	if got, _ := report.Read(filepath.Join(root, pagePath), lossesSection); got != "\n- **traces**: a 0.50× (at -m 64).\n- **flash**: burst crashed.\n" {
		t.Errorf("the losses are %q", got)
	}
	if got, _ := report.Read(filepath.Join(root, readmePath), headlinesSection); len(report.ParseTable(got)) != 3 || strings.Count(got, "| 2.00× |") != 2 {
		t.Errorf("the README has %q", got)
	}
}

func TestOnlySlabdsFailureFailsTheRun(t *testing.T) {
	for loser, want := range map[string]string{"memcached": "1 / crashed", "slabd": "crashed / 1"} {
		b := new(bench)
		cells := findingCells(together(b, func(c contender) (finding, error) {
			if c.name == loser {
				return finding{}, process.ErrCrashed
			}
			return finding{"1", 1}, nil
		}))
		if !slices.Equal(cells, []string{want, ""}) || (b.failed != nil) != (loser == "slabd") {
			t.Errorf("%s crashed: got %q, and %d failures", loser, cells, len(b.failed))
		}
	}
}

func TestTrafficIsUniformWithItsShareOfSets(t *testing.T) {
	const keys = 1_000_000
	source := traffic{depth: 96_000, setPercent: 10}.source(&rig{items: equalItems(keys, 100)})
	ops := source(nil)
	var sets, tenths [10]float64
	for _, op := range ops {
		tenth := op.ID * 10 / keys
		tenths[tenth] += 1 / float64(len(ops))
		if op.Kind == wire.Set {
			sets[tenth] += 10 / float64(len(ops))
		}
	}
	for _, share := range slices.Concat(sets[:], tenths[:]) {
		if math.Abs(share-0.1) > 0.015 {
			t.Fatalf("by tenth of the keys %v, of which sets %v", tenths, sets)
		}
	}
}

func TestNewKeysAreNewInEveryRound(t *testing.T) {
	r, evict := &rig{items: equalItems(10, 100)}, traffic{depth: 3, newKeys: true}
	for i, op := range evict.source(r)(evict.source(r)(nil)) {
		if op.Kind != wire.Set || op.ID != keyFamily+uint64(i) {
			t.Fatalf("operation %d is %+v", i, op)
		}
	}
}

func TestParseMemtier(t *testing.T) {
	const summary = `{"ALL STATS": {"Runtime": {"Total duration": 1002}, "Totals": {"Count": 500, "Connection Errors": 0}}}`
	if got, err := parseMemtier([]byte(summary), "[RUN #1] Launching\n"); err != nil || got != 1002*time.Millisecond {
		t.Errorf("got %v, error %v", got, err)
	}
	for text, log := range map[string]string{summary: "handle error response: ERROR\n", `{}`: ""} {
		if _, err := parseMemtier([]byte(text), log); err == nil {
			t.Errorf("%s passed with the log %q", text, log)
		}
	}
}
