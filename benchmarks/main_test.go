package main

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/wire"
)

func TestChoose(t *testing.T) {
	all := []suite{
		{name: "speed", cases: []benchCase{{name: "pipeline"}, {name: "single"}}},
		{name: "tls", cases: []benchCase{{name: "pipeline"}}},
		{name: "misses", missing: errors.New("needs -traces")},
		{name: "soak", cases: []benchCase{{name: "container"}}, optional: true},
	}
	for names, want := range map[string]string{
		"":                "speed(pipeline single) tls(pipeline) misses()",
		"soak speed":      "speed(pipeline single) soak(container)",
		"pipeline":        "part of speed(pipeline)",
		"single pipeline": "speed(pipeline single)",
		"tls/pipeline":    "tls(pipeline)",
		"tls/single":      `no suite or case is called "tls/single": -list shows them`,
		"misses":          "misses: needs -traces",
	} {
		chosen, err := choose(all, strings.Fields(names))
		var got []string
		for _, s := range chosen {
			if s.partial {
				got = append(got, "part of")
			}
			got = append(got, s.name+"("+strings.Join(s.caseNames(), " ")+")")
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("%q: got %s, want %s", names, got, want)
		}
	}
}

func TestEveryTableHasItsPlaceInTheDocument(t *testing.T) {
	suites := new(bench).suites()
	if err := checkPublishable(suites, "../docs"); err != nil {
		t.Error(err)
	}
	for _, s := range suites {
		for _, table := range s.tables {
			if table.Chart == nil {
				continue
			}
			for _, column := range append(slices.Clone(table.Chart.Columns), table.Chart.Target) {
				if column != "" && !slices.Contains(table.Columns, column) {
					t.Errorf("the chart of %s draws %q, which is no column", table.Name, column)
				}
			}
		}
	}
}

func TestPipelineIsUniformWithATenthSets(t *testing.T) {
	w := speedWorkload("pipeline")
	source := w.source()
	var ops []wire.Op
	for range 3000 {
		ops = source(ops)
	}
	var sets, tenths [10]float64
	for _, op := range ops {
		tenth := int(op.ID) * 10 / w.keys
		tenths[tenth] += 1 / float64(len(ops))
		if op.Kind == wire.Set {
			sets[tenth] += 10 / float64(len(ops))
		}
	}
	for _, share := range slices.Concat(sets[:], tenths[:]) {
		if len(ops) != 3000*32 || math.Abs(share-0.1) > 0.015 {
			t.Fatalf("%d operations, by tenth of the keys %v, of which sets %v", len(ops), tenths, sets)
		}
	}
}

func TestEvictNeverRepeatsAKey(t *testing.T) {
	w := speedWorkload("evict")
	source := w.source()
	for i, op := range source(source(nil)) {
		if op.Kind != wire.Set || op.ID != uint64(w.keys+i) {
			t.Fatalf("operation %d is %+v", i, op)
		}
	}
}

func TestInOrderVisitsEachItemOnceAndEndsEachGet(t *testing.T) {
	source := equalItems(5, 10).from(100).inOrder(wire.GetMore, 3)
	got := source(source(source(nil)))
	for i, kind := range []wire.Kind{wire.GetMore, wire.GetMore, wire.Get, wire.GetMore, wire.Get} {
		if len(got) != 5 || got[i] != (wire.Op{Kind: kind, ID: uint64(100 + i), Size: 10}) {
			t.Fatalf("got %+v", got)
		}
	}
}

func TestLogNormalItems(t *testing.T) {
	it := logNormalItems(1000, 1.5, 100*mib)
	sizes := make(series, it.count)
	for i := range sizes {
		sizes[i] = float64(it.size(i))
	}
	if median, largest := sizes.median(), slices.Max(sizes); math.Abs(median-1000) > 30 || largest != 64*kib {
		t.Errorf("median %v, largest %v", median, largest)
	}
}

func TestSlabWaste(t *testing.T) {
	slabs := load.Stats{"total_malloced": "1000"}
	got, err := slabWaste(slabs, load.Stats{"items:1:mem_requested": "500", "items:9:mem_requested": "250", "items:1:number": "7"})
	if got != 0.25 || err != nil {
		t.Errorf("got %v, error %v", got, err)
	}
	if _, err := slabWaste(slabs, load.Stats{}); err == nil {
		t.Error("a server that reports no bytes passed")
	}
}

func TestParseMemtier(t *testing.T) {
	summary := `{"ALL STATS": {"Totals": {"Count": 500, "Ops/sec": 100.5, "Connection Errors": 2}}}`
	run, err := parseMemtier([]byte(summary), "[RUN #1] Launching\nserver handle error response: ERROR\n")
	if err != nil || run.Ops != 500 || run.errors() != 3 {
		t.Errorf("got %+v, error %v", run, err)
	}
	if _, err := parseMemtier([]byte(`{}`), ""); err == nil {
		t.Error("a run with no requests passed")
	}
}
