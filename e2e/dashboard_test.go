//go:build linux && interop

package e2e

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// dashboard is the part of Grafana's format that decides what Prometheus is asked.
type dashboard struct {
	Templating struct {
		List []struct{ Name, Query string }
	}
	Panels []struct {
		Type, Title string
		Datasource  struct{ UID string }
		Targets     []struct{ Expr string }
	}
}

func TestEveryDashboardQueryReturnsData(t *testing.T) {
	t.Parallel()
	var d dashboard
	must(t, json.Unmarshal([]byte(readFile(t, "../deploy/dashboard.json")), &d))
	variables := map[string]string{}
	for _, v := range d.Templating.List {
		variables[v.Name] = v.Query
	}
	instances := regexp.MustCompile(`^label_values\((\w+), instance\)$`).FindStringSubmatch(variables["instance"])
	if variables["datasource"] != "prometheus" || instances == nil || len(d.Panels) == 0 {
		t.Fatalf("the dashboard has %d panels and the variables %v", len(d.Panels), variables)
	}

	s, target := startMonitored(t, "-o", flashOption(t, "8m"))
	c := s.dial()
	c.fill("large", 100, 5000)
	c.spill(100)
	p := startPrometheus(t, target)
	p.await(instances[1] + `{instance="` + target + `"}`)
	// A rate needs load between two scrapes, and a ratio of rates is NaN without.
	c.wantAll("large", 100, 5000)
	c.getMany(10_000, func() string { return "absent" })
	p.await(`memcached_commands_total{command="get",status="miss"} == 10000`)

	expand := func(query, instance string) string {
		return strings.NewReplacer("$instance", instance, "$__rate_interval", "5m").Replace(query)
	}
	for _, panel := range d.Panels {
		if panel.Type != "row" && (len(panel.Targets) == 0 || panel.Datasource.UID != "${datasource}") {
			t.Errorf("%s has no query to the chosen data source", panel.Title)
		}
		for _, query := range panel.Targets {
			values := p.query(expand(query.Expr, target))
			if len(values) == 0 || slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
				t.Errorf("%s: %s returns %v", panel.Title, query.Expr, values)
			}
			if values := p.query(expand(query.Expr, "another")); len(values) > 0 {
				t.Errorf("%s: %s ignores the choice of instance", panel.Title, query.Expr)
			}
		}
	}
}
