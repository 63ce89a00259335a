//go:build linux && interop

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestPrometheusScrapes(t *testing.T) {
	t.Parallel()
	s, target := startMonitored(t)
	c := s.dial()
	c.fill("k", 123, 100)
	c.getMany(10_000, func() string { return "k0" })

	dir, addr := tempDir(t), reserveAddr(t)
	rules, err := filepath.Abs("../deploy/alerts.yml")
	must(t, err)
	config := writeFile(t, filepath.Join(dir, "prometheus.yml"), fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs: [{job_name: slabd, static_configs: [{targets: [%q]}]}]
`, rules, target))
	prometheus := spawn(t, program(t, "prometheus", "prometheus",
		"--config.file", config, "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", addr))
	prometheus.awaitLog("Server is ready")
	eventually(t, "Prometheus listens", func() bool { return accepts(addr) })

	for _, query := range []string{
		`up{job="slabd"} == 1`,
		`memcached_current_items == 123`,
		`sum(memcached_slab_current_items) == 123`,
		`memcached_commands_total{command="get",status="hit"} == 10000`,
		`histogram_quantile(0.5, slabd_command_duration_seconds_bucket{command="get"}) > 0`,
	} {
		eventually(t, query, func() bool {
			var answer struct {
				Data struct{ Result []json.RawMessage }
			}
			_, body := fetch(t, "GET", "http://"+addr+"/api/v1/query?query="+url.QueryEscape(query))
			return json.Unmarshal([]byte(body), &answer) == nil && len(answer.Data.Result) == 1
		})
	}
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
