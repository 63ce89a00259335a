//go:build linux

package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestWatch(t *testing.T) {
	t.Parallel()
	s := start(t)
	watcher, c := s.dial(), s.dial()
	watcher.expect("watch mutations deletions", "OK")
	c.wantMiss("unwatched")
	c.set("a,b", "v")
	wantContains(t, watcher.line(), "ts=", "gid=", "type=item_store", "key=a%2Cb", "status=stored")
	c.expect("delete a,b", "DELETED")
	wantContains(t, watcher.line(), "type=deleted", "key=a%2Cb")
}

func TestSlowWatcherLosesLinesAndSlowsNoOne(t *testing.T) {
	t.Parallel()
	s := start(t)
	watcher, c := s.dialSlow(), s.dial()
	watcher.expect("watch fetchers", "OK")
	c.count(strings.Repeat("k", 200), 100_000, 0) // some 30 MB of lines
	eventually(t, "lines are lost", func() bool {
		return c.stat("", "log_watcher_skipped")+c.stat("", "log_worker_dropped") > 0
	})
	wantBelow(t, "buffered_bytes", c.stat("slabd", "buffered_bytes"), 4<<20)

	for line := ""; !strings.Contains(line, "key=caught-up"); line = watcher.line() {
		if watcher.r.Buffered() < 300 {
			c.wantMiss("caught-up")
		}
	}
}

func TestDumpsListEveryKeyWhileTheIndexGrows(t *testing.T) {
	t.Parallel()
	// Long keys make the listing larger than the sockets can hold, so it stops midway.
	const n = 40_000
	prefix := "a,b" + strings.Repeat("k", 200)
	for dump, keyIn := range map[string]func(line string) string{
		"metadump": func(line string) string {
			key, _ := url.PathUnescape(strings.TrimPrefix(strings.Fields(line)[0], "key="))
			return key
		},
		"mgdump": func(line string) string { return strings.TrimPrefix(line, "mg ") },
	} {
		t.Run(dump, func(t *testing.T) {
			t.Parallel()
			s := start(t, "-m", "256")
			c, lister := s.dial(), s.dialSlow()
			c.fill(prefix, n, 1)
			line := lister.ask("lru_crawler " + dump + " all")

			before, batch := c.stat("slabd", "index_bytes"), 0
			eventually(t, "the index has grown fourfold", func() bool {
				batch++
				c.fill(fmt.Sprint("new", batch, ":"), 50_000, 1)
				return c.stat("slabd", "index_bytes") >= 4*before
			})

			listed := map[string]bool{}
			for ; line != "END" && line != "EN"; line = lister.line() {
				listed[keyIn(line)] = true
			}
			for i := range n {
				if !listed[keyOf(prefix, i)] {
					t.Fatalf("key %d is not among the %d listed", i, len(listed))
				}
			}
			lister.ping()
		})
	}
}

func TestCacheMemlimit(t *testing.T) {
	t.Parallel()
	const n, size = 24_000, 2000
	s := start(t, "-m", "64")
	c := s.dial()
	c.fill("a", n, size)
	c.wantAll("a", n, size)
	full := s.residentBytes()

	c.expect("cache_memlimit 8", "OK")
	c.wantStat("", "limit_maxbytes", 8<<20)
	eventually(t, "the cache fits the new limit", func() bool { return c.stat("slabd", "memory_used_bytes") <= 8<<20 })
	eventually(t, "the memory has gone back to the system", func() bool { return s.residentBytes() < full-30<<20 })
	if kept := c.count("a", n, size); kept < 2000 || kept != c.stat("", "curr_items") {
		t.Errorf("%d items are left, and curr_items is %d", kept, c.stat("", "curr_items"))
	}

	c.expect("cache_memlimit 128", "OK")
	c.fill("b", 2*n, size)
	c.wantAll("b", 2*n, size)
}

func TestFullCacheEvictsOrRefuses(t *testing.T) {
	t.Parallel()
	const n, size = 20_000, 1000
	c := start(t, "-m", "8").dial()
	c.fill("k", n, size)
	kept := c.count("k", n, size)
	c.wantStat("", "curr_items", kept)
	c.wantStat("", "evictions", n-kept)
	for _, unseen := range []int{1, 5000, 900 << 10} {
		c.set("new", valueOf("new", unseen))
		c.wantValue("new", valueOf("new", unseen))
	}

	c = start(t, "-m", "8", "-M").dial()
	c.fill("k", n, size)
	c.expect(fmt.Sprintf("set k%d 0 0 %d\r\n%s", n, size, valueOf("", size)), "SERVER_ERROR out of memory storing object")
	c.wantStat("", "evictions", 0)
	c.wantAll("k", 4000, size)
}

func TestItemsExpireJustInTime(t *testing.T) {
	const earliest = time.Second - 17*time.Millisecond // expiries are rounded down to that step
	t.Parallel()
	c := start(t).dial()
	began := time.Now()
	c.expect("set lock 0 1 1\r\nx", "STORED")
	stored := time.Now()
	c.expect("set unread 0 1 1\r\nx", "STORED")
	eventually(t, "the lock lapses", func() bool {
		age := time.Since(stored)
		_, found := c.get("lock")
		if found && age > time.Second {
			t.Fatalf("an item with a lifetime of a second was served after %s", age)
		}
		return !found
	})
	if lived := time.Since(began); lived < earliest {
		t.Errorf("an item with a lifetime of a second was gone after %s", lived)
	}
	c.awaitStat("", "curr_items", 0)
}

func TestFlagsThatDisableCommands(t *testing.T) {
	t.Parallel()
	c := start(t, "-F", "-X", "-W").dial()
	c.set("k", "v")
	for _, request := range []string{
		"flush_all", "delete_prefix k", "watch fetchers", "stats hotkeys",
		"stats cachedump 1 0", "lru_crawler metadump all", "lru_crawler mgdump all",
	} {
		wantContains(t, c.ask(request), "ERROR")
	}
	c.wantValue("k", "v")
}
