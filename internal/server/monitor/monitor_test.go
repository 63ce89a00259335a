package monitor

import (
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/rs/zerolog"
)

func fakeSource(groups map[string]string) Source {
	return func(group string, emit func(name, value string)) {
		for stat := range strings.FieldsSeq(groups[group]) {
			name, value, _ := strings.Cut(stat, "=")
			emit(name, value)
		}
	}
}

func start(t *testing.T, source Source) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := Serve(listener, source, zerolog.Nop())
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
	})
	return listener.Addr().String()
}

func request(t *testing.T, method, addr, path string) (int, string) {
	t.Helper()
	r, _ := http.NewRequestWithContext(t.Context(), method, "http://"+addr+path, http.NoBody)
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Error(err)
		return 0, ""
	}
	body, err := io.ReadAll(response.Body)
	if err := errors.Join(err, response.Body.Close()); err != nil {
		t.Error(err)
	}
	return response.StatusCode, string(body)
}

func samples(t *testing.T, source Source) (lines []string) {
	t.Helper()
	_, body := request(t, http.MethodGet, start(t, source), "/metrics")
	if problems, err := promlint.New(strings.NewReader(body)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v, %v", problems, err)
	}
	for line := range strings.Lines(body) {
		if line[0] != '#' {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

func TestMetrics(t *testing.T) {
	got := samples(t, fakeSource(map[string]string{
		"":         "pid=9 version=1.6.45 rusage_user=1.250000 cmd_set=10 cas_hits=1 cas_misses=2 cas_badval=3 limit_maxbytes=1099511627776",
		"settings": "maxconns=1024 lru_crawler=yes inter=secret",
		"slabs":    "10:cmd_set=5 10:cas_hits=1 2:chunk_size=96 2:mem_requested=70 active_slabs=2 total_malloced=131072",
		"items":    "items:2:number=1 items:2:mem_requested=70",
		"slabd":    `version=1.0"\ panics_total=0 policy=lru loop:0:busy=0.25 loop:1:busy=1`,
		"latency":  "get:0.001=8 get:0.00001=3 get:sum=0.5 get:count=9 touch:1=2 touch:+Inf=2 touch:sum=1 touch:count=1",
		"hotkeys":  "requests:1:key=secret requests:1:share=1",
		"advice":   "factor_best=1.1",
	}))
	want := `memcached_commands_total{command="cas",status="hit"} 1
memcached_commands_total{command="cas",status="miss"} 2
memcached_commands_total{command="cas",status="badval"} 3
memcached_commands_total{command="set",status="hit"} 4
memcached_limit_bytes 1099511627776
memcached_lru_crawler_enabled 1
memcached_malloced_bytes 131072
memcached_max_connections 1024
memcached_process_user_cpu_seconds_total 1.25
memcached_slab_chunk_size_bytes{slab="2"} 96
memcached_slab_commands_total{slab="10",command="cas",status="hit"} 1
memcached_slab_commands_total{slab="10",command="set",status="hit"} 4
memcached_slab_current_items{slab="2"} 1
memcached_slab_mem_requested_bytes{slab="2"} 70
memcached_up 1
memcached_version{version="1.6.45"} 1
slabd_command_duration_seconds_bucket{command="get",le="1e-05"} 3
slabd_command_duration_seconds_bucket{command="get",le="0.001"} 8
slabd_command_duration_seconds_bucket{command="get",le="+Inf"} 9
slabd_command_duration_seconds_sum{command="get"} 0.5
slabd_command_duration_seconds_count{command="get"} 9
slabd_command_duration_seconds_bucket{command="touch",le="1"} 2
slabd_command_duration_seconds_bucket{command="touch",le="+Inf"} 2
slabd_command_duration_seconds_sum{command="touch"} 1
slabd_command_duration_seconds_count{command="touch"} 2
slabd_loop_busy{loop="0"} 0.25
slabd_loop_busy{loop="1"} 1
slabd_panics_total 0
slabd_version{version="1.0\"\\"} 1`
	if text := strings.Join(got, "\n"); text != want {
		t.Errorf("got:\n%s", text)
	}
}

func TestEveryTableRowIsItsOwnSeries(t *testing.T) {
	groups := map[string]string{}
	general := slices.Concat(generalMetrics, flashMetrics)
	for group, table := range map[string][]metric{"": general, "settings": settingsMetrics, "slabs": classMetrics} {
		for _, m := range table {
			if group == "slabs" {
				groups[group] += "1:"
			}
			groups[group] += m.stat + "=0 "
		}
	}
	got := slices.Compact(slices.Sorted(slices.Values(samples(t, fakeSource(groups)))))
	if want := 1 + len(general) + len(settingsMetrics) + len(classMetrics); len(got) != want {
		t.Errorf("%d series, want %d", len(got), want)
	}
}

func TestRoutes(t *testing.T) {
	addr := start(t, fakeSource(nil))
	for route, want := range map[string]int{
		"GET /healthz": 200, "HEAD /healthz": 200, "GET /": 200,
		"POST /metrics": 405, "DELETE /healthz": 405, "GET /debug/pprof/": 404,
	} {
		method, path, _ := strings.Cut(route, " ")
		if got, _ := request(t, method, addr, path); got != want {
			t.Errorf("%s: %d, want %d", route, got, want)
		}
	}
}

func TestIdleConnectionsMakeWayForAProbe(t *testing.T) {
	addr := start(t, fakeSource(nil))
	var conns []net.Conn
	for range maxConnections {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		conns = append(conns, conn)
	}
	if status, _ := request(t, http.MethodGet, addr, "/healthz"); status != http.StatusOK {
		t.Errorf("status %d", status)
	}
	_ = conns[0].SetReadDeadline(time.Now().Add(readTimeout / 2))
	if _, err := conns[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection: %v", err)
	}
}

func TestScrapesAreBounded(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	addr := start(t, func(group string, _ func(name, value string)) {
		if group == "" {
			entered <- struct{}{}
			<-release
		}
	})
	var scrapes sync.WaitGroup
	for range maxScrapes {
		scrapes.Go(func() { request(t, http.MethodGet, addr, "/metrics") })
		<-entered
	}
	extra, _ := request(t, http.MethodGet, addr, "/metrics")
	health, _ := request(t, http.MethodGet, addr, "/healthz")
	close(release)
	scrapes.Wait()
	if extra != http.StatusServiceUnavailable || health != http.StatusOK {
		t.Errorf("one more scrape: %d, health: %d", extra, health)
	}
}
