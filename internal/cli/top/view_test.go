package top

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

func parseStats(text string) stats {
	s := stats{}
	for stat := range strings.FieldsSeq(text) {
		name, value, _ := strings.Cut(stat, "=")
		s[name] = value
	}
	return s
}

// busy is a server at a given second, with a load that grows.
func busy(second int) sample {
	n := second * second
	var slabs, items, hot string
	for i := 1; i <= 12; i++ {
		slabs += fmt.Sprintf("%d:chunk_size=%d %[1]d:total_chunks=4096 ", i, 64*i)
		items += fmt.Sprintf("items:%d:number=4000 items:%[1]d:evicted=%d ", i, i*second)
		for _, by := range []string{"requests", "bytes"} {
			hot += fmt.Sprintf("%s:%d:key=user%%3A%[2]d %[1]s:%[2]d:share=0.0%[2]d %[1]s:%[2]d:per_second=2048 ", by, i)
		}
	}
	return sample{
		at: time.Unix(int64(second), 0),
		general: parseStats(fmt.Sprintf(`pid=1 version=1.6.45 uptime=%d get_hits=%d get_misses=%d cmd_set=%d bytes_read=%d
			limit_maxbytes=67108864 curr_items=48000 curr_connections=12 max_connections=1024`, 3600+second, 900*n, 100*n, 50*second, 4096*n)),
		slabs: parseStats(slabs),
		items: parseStats(items),
		own:   parseStats("version=1.0 memory_used_bytes=33554432"),
		hot:   parseStats(hot + "status=ok requests:2:key=%1B]0;%C2%9B%0A bytes:1:key=first" + strings.Repeat("-", 200) + "last"),
		advice: parseStats(`memory_status=ok memory_limit_mb=64 miss_ratio=0.1 miss_ratio_double=0.06 miss_ratio_quadruple=0.05
			factor_status=too_little_data threads_status=ok loop:0:busy=0.2 loop:1:busy=0.3`),
	}
}

func viewOf(samples ...sample) *view {
	v := &view{name: "cache:11211"}
	for _, s := range samples {
		v.add(s)
	}
	return v
}

func text(lines []line) string {
	var b strings.Builder
	for _, l := range lines {
		b.WriteString(l.text + "\n")
	}
	return b.String()
}

func wantParts(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("no %q in:\n%s", part, got)
		}
	}
}

func TestStandardScreen(t *testing.T) {
	const want = `
slabd 1.0 at cache:11211, up 1h 0m                                       q quits

Gets             7.0k/s  ▂▄▆█
Hit ratio         90.0%  ▇▇▇▇
Stores             50/s  ████
Evictions           0/s  ▁▁▁▁
Traffic      28.0 KiB/s  ▂▄▆█
Memory         32.0 MiB  of 64.0 MiB (50.0%), 48.0k items
Connections          12  of 1024, 0/s new, 0 rejected so far

CLASS    CHUNK  ITEMS   MEMORY EVICT/S    SHARE       RATE  KEY BY REQUESTS
   12    768 B   4.0k  3.0 MiB      12     1.0%     2.0k/s  user:1
   11    704 B   4.0k  2.8 MiB      11     2.0%     2.0k/s  \x1b]0;\xc2\x9b\x0a
   10    640 B   4.0k  2.5 MiB      10     3.0%     2.0k/s  user:3
    9    576 B   4.0k  2.2 MiB       9     4.0%     2.0k/s  user:4
    8    512 B   4.0k  2.0 MiB       8    SHARE       RATE  KEY BY BYTES
    7    448 B   4.0k  1.8 MiB       7     1.0%  2.0 KiB/s  first----…------last
    6    384 B   4.0k  1.5 MiB       6     2.0%  2.0 KiB/s  user:2
    5    320 B   4.0k  1.2 MiB       5     3.0%  2.0 KiB/s  user:3
  and 4 more           2.5 MiB             4.0%  2.0 KiB/s  user:4

-m  10.0% of gets miss. About 6.0% would with -m 128, and 5.0% with -m 256.
-f  Too few items so far for the factor to matter.
-t  The busiest of 2 loops is 30.0% busy. There are enough threads.
`
	if got := text(viewOf(busy(0), busy(1), busy(2), busy(3), busy(4)).screen(80, 24)); got != want[1:] {
		t.Errorf("got:\n%s", got)
	}
}

func TestCompressionIsShownOnceItWorks(t *testing.T) {
	before, now := busy(0), busy(2)
	before.own = parseStats("compression_cpu_seconds_total=1.5")
	now.own = parseStats("compression_items=300000 compression_saved_bytes=134217728 compression_cpu_seconds_total=1.75")
	wantParts(t, text(viewOf(before, now).screen(80, 24)), "Compression     128 MiB  saved on 300k items, for 12.5% of a core")
}

func TestEveryScreenFitsAndIsPrintable(t *testing.T) {
	odd := busy(2)
	odd.own["version"], odd.general["get_hits"], odd.general["limit_maxbytes"] = "\x1b[2J", "1e308", "NaN"
	for _, v := range []*view{viewOf(busy(0)), viewOf(busy(0), busy(1), odd), viewOf(sample{general: stats{}})} {
		v.failure = errors.New("lost\r\n\x07")
		for _, width := range []int{1, 2, 19, 26, 40, minSideBySide - 1, minSideBySide, 300} {
			for height := 1; height < 45; height++ {
				lines := v.screen(width, height)
				for i, l := range lines {
					if i >= height || utf8.RuneCountInString(l.text) > width || strings.ContainsFunc(l.text, unicode.IsControl) {
						t.Fatalf("at %dx%d, line %d is %q", width, height, i, l.text)
					}
				}
			}
		}
	}
}

func TestReportHasWholeKeys(t *testing.T) {
	wantParts(t, strings.Join(viewOf(busy(0), busy(1)).report(), "\n"), "first"+strings.Repeat("-", 200)+"last", "user:10\n")
}

func TestWhatAServerDoesNotOffer(t *testing.T) {
	s := busy(0)
	s.hot = nil
	wantParts(t, text(viewOf(s).screen(80, 24)), "runs with -X")
	s.own, s.advice = nil, nil
	wantParts(t, text(viewOf(s).screen(80, 24)), "memcached 1.6.45 at", "does not track", "no advice", "3.0 MiB")
}

func TestNoRateAcrossARestartOrReset(t *testing.T) {
	restarted, reset := busy(9), busy(9)
	restarted.general["uptime"], reset.general["get_hits"] = "1", "0"
	for _, s := range []sample{restarted, reset} {
		if got := viewOf(busy(5), s).history[0]; !math.IsNaN(got.gets) || !math.IsNaN(got.hitRatio) {
			t.Errorf("got %+v", got)
		}
	}
}

func TestAdvice(t *testing.T) {
	const (
		filling = "memory_status=ok memory_limit_mb=64 memory_least_mb=2 miss_ratio=0.1 miss_ratio_half=0.105 miss_ratio_quadruple=0.099 "
		memory  = filling + "memory_settled=1 "
		rare    = memory + "miss_ratio=0.002 miss_ratio_half=0.002 miss_ratio_quadruple=0.002 "
		flash   = "memory_status=flash evictions=10 "
		factor  = "factor_status=ok factor_current=1.25 factor_best=1.05 factor_waste=0.12 "
		threads = "threads_status=ok curr_connections=9 loop:0:busy=1 "
	)
	for given, want := range map[string]string{
		filling:                               "Too early to say whether",
		filling + "miss_ratio_quadruple=0.05": "5.0% with -m 256",
		memory:                                "about 10.5% with -m 32",
		memory + "miss_ratio_half=0.3":        "More memory would not help; half would miss 30.0%",
		memory + "memory_least_mb=33":         "More memory would not help.",
		rare:                                  "Half the memory would do",
		rare + "miss_ratio_half=0.009":        "half would miss 0.9%",
		rare + "miss_ratio_quadruple=0":       "with -m 256",

		"memory_status=flash":                         "Nothing has been evicted",
		flash:                                         "A larger -m",
		flash + "flash_bypassed_total=6":              "Check the disk",
		flash + "extstore_objects_evicted=11":         "A larger ext_path",
		"memory_status=no_eviction":                   "no store has been refused",
		"memory_status=no_eviction store_no_memory=3": "3 stores were refused",

		factor + "factor_best_waste=0.03": "-f 1.05 would lose 3.0%",
		factor + "factor_best_waste=0.11": "Keep -f 1.25",

		threads:                        "Raise -t",
		threads + "curr_connections=2": "needs more connections",
		threads + "loop:1:busy=0.01":   "spread the load",
	} {
		all := parseStats(given)
		wantParts(t, strings.Join(viewOf(sample{general: all, own: all, advice: all}).adviceLines(200), "\n"), want)
	}
}

func TestNoHotKeys(t *testing.T) {
	s := busy(0)
	s.hot = parseStats("status=ok")
	wantParts(t, text(viewOf(s).screen(80, 24)), "No key stands out.")
	s.hot["bytes:1:key"] = "bulky"
	wantParts(t, text(viewOf(s).screen(80, 24)), "(none)", "bulky")
}

func TestFigures(t *testing.T) {
	got := []string{count(0), count(0.5), count(999), count(999.6), count(123_456), size(96), size(1000), size(1 << 40), span(90_000)}
	if text := strings.Join(got, ", "); text != "0, 0.5, 999, 1.0k, 123k, 96 B, 1.0 KiB, 1.0 TiB, 1d 1h" {
		t.Error(text)
	}
}
