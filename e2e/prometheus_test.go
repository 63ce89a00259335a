//go:build linux && interop

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// prometheus is a real one, with the alert rules loaded.
type prometheus struct {
	t    *testing.T
	addr string
}

// startPrometheus returns once it has scraped target, as the job slabd.
func startPrometheus(t *testing.T, target string) prometheus {
	t.Helper()
	dir, p := tempDir(t), prometheus{t, reserveAddr(t)}
	rules, err := filepath.Abs("../deploy/alerts.yml")
	must(t, err)
	config := writeFile(t, filepath.Join(dir, "prometheus.yml"), fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs: [{job_name: slabd, static_configs: [{targets: [%q]}]}]
`, rules, target))
	spawn(t, program(t, "prometheus", "prometheus",
		"--config.file", config, "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", p.addr)).awaitLog("Server is ready")
	eventually(t, "Prometheus listens", func() bool { return accepts(p.addr) })
	p.await(`up{job="slabd"} == 1`)
	return p
}

// query returns the value of each series of the result.
func (p prometheus) query(query string) (values []float64) {
	p.t.Helper()
	status, body := fetch(p.t, "GET", "http://"+p.addr+"/api/v1/query?query="+url.QueryEscape(query))
	if status != http.StatusOK {
		p.t.Fatalf("%s: %s", query, body)
	}
	var answer struct {
		Data struct {
			Result []struct {
				Value [2]json.RawMessage // a time, and a number in quotes
			}
		}
	}
	must(p.t, json.Unmarshal([]byte(body), &answer))
	for _, series := range answer.Data.Result {
		value, err := strconv.ParseFloat(strings.Trim(string(series.Value[1]), `"`), 64)
		must(p.t, err)
		values = append(values, value)
	}
	return values
}

func (p prometheus) await(query string) {
	p.t.Helper()
	eventually(p.t, query, func() bool { return len(p.query(query)) == 1 })
}

func TestPrometheusScrapes(t *testing.T) {
	t.Parallel()
	s, target := startMonitored(t)
	c := s.dial()
	c.fill("k", 123, 100)
	c.getMany(10_000, func() string { return "k0" })

	p := startPrometheus(t, target)
	p.await(`memcached_current_items == 123`)
	p.await(`sum(memcached_slab_current_items) == 123`)
	p.await(`memcached_commands_total{command="get",status="hit"} == 10000`)
	p.await(`histogram_quantile(0.5, slabd_command_duration_seconds_bucket{command="get"}) > 0`)
}

func TestPromtoolAcceptsMetricsAndAlerts(t *testing.T) {
	t.Parallel()
	s, addr := startMonitored(t)
	s.dial().fill("k", 100, 100)
	_, metrics := fetch(t, "GET", "http://"+addr+"/metrics")

	check := program(t, "promtool", "prometheus", "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	spawn(t, check).output()
	spawn(t, program(t, "promtool", "prometheus", "check", "rules", "../deploy/alerts.yml")).output()
	spawn(t, program(t, "promtool", "prometheus", "test", "rules", "../deploy/alerts_test.yml")).output()

	// An alert on a metric that is not exported would never fire.
	for _, name := range regexp.MustCompile(`\b(memcached|slabd)_\w+`).FindAllString(readFile(t, "../deploy/alerts.yml"), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(metrics) {
			t.Errorf("an alert uses %s, which /metrics lacks", name)
		}
	}
}
