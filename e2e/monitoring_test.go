//go:build linux

package e2e

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// startMonitored returns a server with --http, and that endpoint's address.
func startMonitored(t *testing.T, args ...string) (*server, string) {
	t.Helper()
	addr := reserveAddr(t)
	s := start(t, append(args, "--http", addr)...)
	eventually(t, "the HTTP endpoint listens", func() bool { return accepts(addr) })
	return s, addr
}

func fetch(t *testing.T, method, url string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	must(t, err)
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(request)
	must(t, err)
	content, err := io.ReadAll(response.Body)
	must(t, err)
	must(t, response.Body.Close())
	return response.StatusCode, string(content)
}

// getMany asks for n keys that next names, and ignores what comes back.
func (c *conn) getMany(n int, next func() string) {
	c.t.Helper()
	for range n / 1000 {
		var batch strings.Builder
		for range 1000 {
			batch.WriteString("get " + next() + "\r\n")
		}
		for line := c.ask(batch.String() + "mn"); line != "MN"; {
			line = c.line()
		}
	}
}

func fraction(t *testing.T, stats map[string]string, name string) float64 {
	t.Helper()
	f, err := strconv.ParseFloat(stats[name], 64)
	if err != nil || f < 0 || f > 1 {
		t.Fatalf("%s is %q, want 0 to 1, in %v", name, stats[name], stats)
	}
	return f
}

func TestHealthAndMetrics(t *testing.T) {
	t.Parallel()
	s, addr := startMonitored(t, "-D", ":")
	c := s.dial()
	c.set("private:key", "private value")
	c.getMany(20_000, func() string { return "private:key" })
	c.wantMiss("private:absent")

	for request, want := range map[string]int{"GET /healthz": 200, "GET /other": 404, "POST /metrics": 405} {
		method, path, _ := strings.Cut(request, " ")
		if status, _ := fetch(t, method, "http://"+addr+path); status != want {
			t.Errorf("%s answered %d, want %d", request, status, want)
		}
	}
	_, metrics := fetch(t, "GET", "http://"+addr+"/metrics")
	wantContains(t, metrics,
		"\nmemcached_up 1\n",
		"\nmemcached_current_items 1\n",
		"\nmemcached_commands_total{command=\"get\",status=\"hit\"} 20000\n",
		"\nmemcached_commands_total{command=\"get\",status=\"miss\"} 1\n",
		"\nmemcached_commands_total{command=\"set\",status=\"hit\"} 1\n",
		"\nmemcached_slab_current_items{slab=",
		"\nslabd_panics_total 0\n",
		"\nslabd_command_duration_seconds_bucket{command=\"get\",le=\"+Inf\"}",
	)
	wantAbsent(t, metrics, "private", "slabd_command_duration_seconds_count{command=\"get\"} 0\n")
}

func TestEveryMetricSaysWhatItCounts(t *testing.T) {
	t.Parallel()
	s, addr := startMonitored(t, "-o", flashOption(t, "8m"))
	c := s.dial()
	c.fill("k", 100, 100)
	_, metrics := fetch(t, "GET", "http://"+addr+"/metrics")
	wantContains(t, metrics, "# HELP memcached_slab_", "# HELP memcached_extstore_", "# HELP slabd_flash_", "# HELP slabd_command_")

	stats := c.stats("")
	maps.Copy(stats, c.stats("slabd"))
	described := map[string]string{}
	for _, match := range regexp.MustCompile(`(?m)^# HELP (\w+) ?(.*)$`).FindAllStringSubmatch(metrics, -1) {
		name, help := match[1], match[2]
		if other, taken := described[help]; taken {
			t.Errorf("%s and %s have the same help: %q", name, other, help)
		}
		described[help] = name

		newWords := 0
		for _, word := range regexp.MustCompile(`\w+`).FindAllString(strings.ToLower(help), -1) {
			if _, isStat := stats[word]; isStat && strings.Contains(word, "_") {
				t.Errorf("the help of %s names a statistic: %q", name, help)
			}
			if !slices.Contains(strings.Split(name, "_"), word) {
				newWords++
			}
		}
		if newWords < 3 {
			t.Errorf("the help of %s adds too little to its name: %q", name, help)
		}
	}
}

func TestHotKeys(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.dial()
	if got := c.stats("hotkeys")["status"]; got != "too_little_data" {
		t.Errorf("the status is %q before any request", got)
	}
	c.set("hot\x1b,key", "x")
	c.set("heavy", strings.Repeat("x", 2000))
	random := rand.New(rand.NewPCG(1, 0))
	c.getMany(300_000, func() string {
		switch n := random.IntN(100); {
		case n < 5:
			return "hot\x1b,key"
		case n < 6:
			return "heavy"
		}
		return keyOf("k", random.IntN(1_000_000))
	})
	hot := c.stats("hotkeys")
	if hot["status"] != "ok" || hot["requests:1:key"] != "hot%1B%2Ckey" || hot["bytes:1:key"] != "heavy" {
		t.Fatalf("stats hotkeys answered %v", hot)
	}
	if share := fraction(t, hot, "requests:1:share"); share < 0.025 || share > 0.075 {
		t.Errorf("a key with 5%% of the requests has a share of %g", share)
	}

	report := spawn(t, command(t, "top", "--interval", "100ms", "--timeout", patience.String(), s.addr)).output()
	wantContains(t, report, "slabd", s.addr, "heavy")
	wantAbsent(t, report, "\x1b")
}

func TestAdvice(t *testing.T) {
	t.Parallel()
	// Compressed, these values would all fit.
	c := start(t, "-m", "8", "-f", "2", "-t", "2", "-o", "compression=off").dial()
	for _, name := range []string{"factor_status", "memory_status"} {
		if got := c.stats("advice")[name]; got != "too_little_data" {
			t.Errorf("%s is %q on an empty cache", name, got)
		}
	}

	// A cache-aside client, whose keys together are about three times the cache.
	const keys = 50_000
	random, padding := rand.New(rand.NewPCG(1, 0)), strings.Repeat("x", 500)
	var advice map[string]string
	rounds := 0
	eventually(t, "there is advice", func() bool {
		for range 100 {
			var gets, sets strings.Builder
			for range 500 {
				fmt.Fprintf(&gets, "mg k%d k\r\n", random.IntN(keys))
			}
			for line := c.ask(gets.String() + "mn"); line != "MN"; line = c.line() {
				if key, missed := strings.CutPrefix(line, "EN k"); missed {
					size := 100 + atoi(t, key[1:])%400
					fmt.Fprintf(&sets, "ms %s %d q\r\n%s\r\n", key, size, padding[:size])
				}
			}
			c.send(sets.String())
		}
		advice, rounds = c.stats("advice"), rounds+1
		return rounds >= 8 && advice["factor_status"] == "ok" && advice["memory_status"] == "ok" && advice["threads_status"] == "ok"
	})

	if now, best := fraction(t, advice, "factor_waste"), fraction(t, advice, "factor_best_waste"); now < 0.15 || best > now-0.1 {
		t.Errorf("-f 2 is said to waste %g, and the best factor %g", now, best)
	}
	previous := 1.0
	for _, name := range []string{"miss_ratio_half", "miss_ratio", "miss_ratio_double", "miss_ratio_quadruple"} {
		ratio := fraction(t, advice, name)
		if ratio >= previous {
			t.Errorf("more memory is said not to help, at %s: %v", name, advice)
		}
		previous = ratio
	}
	if fraction(t, advice, "loop:0:busy")+fraction(t, advice, "loop:1:busy") == 0 {
		t.Errorf("no loop is said to have worked: %v", advice)
	}
}

func TestDeletePrefix(t *testing.T) {
	t.Parallel()
	const n = 50_000
	s := start(t, "-t", "1")
	c, bystander := s.dial(), s.dial()
	c.fill("user:1:", n, 10)
	c.fill("user:10:", n, 10)
	c.fill("other:user:1:", 10, 10)
	c.set("user:1", "shorter than the prefix")
	wantContains(t, c.ask("delete_prefix"), "ERROR")
	wantContains(t, c.ask("delete_prefix "), "ERROR")

	// What follows in the pipeline must wait for it, and be spared.
	c.send("delete_prefix user:1:\r\nget user:1:0\r\nset user:1:later 0 0 1\r\nx\r\n")
	bystander.wantAll("user:10:", n, 10)
	c.receive(fmt.Sprintf("DELETED %d\r\nEND\r\nSTORED\r\n", n))
	if left := c.count("user:1:", n, 10); left != 0 {
		t.Errorf("%d keys are left", left)
	}
	c.wantValue("user:1:later", "x")
	c.wantStat("", "curr_items", n+12)

	c.expect("delete_prefix absent", "DELETED 0")
	c.expect("delete_prefix other: noreply\r\nget other:user:1:0", "END")
}
