//go:build linux

package e2e

import (
	"fmt"
	"maps"
	"regexp"
	"strings"
	"testing"
)

// listed sends a request for a listing, and returns its lines.
func (c *conn) listed(request string) (lines []string) {
	c.t.Helper()
	for line := c.ask(request); line != "END"; line = c.line() {
		if line != "OK" {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestAClassHasOneNumberEverywhere(t *testing.T) {
	t.Parallel()
	for _, factor := range []string{"1.01", "1.06", "2"} {
		c, sizes := start(t, "-f", factor).dial(), map[string]int{}
		for size := 1; size < 1<<20; size += 1 + size/12 {
			key := fmt.Sprint("size:", size)
			sizes[key] = size
			c.set(key, strings.Repeat("v", size))
		}
		items, slabs, unlisted := c.stats("items"), c.stats("slabs"), maps.Clone(sizes)
		for _, class := range c.classes() {
			wantBelow(t, "a class's number", atoi(t, class), 64)
		}
		for class := 1; class <= 63; class++ {
			lines := c.listed(fmt.Sprint("stats cachedump ", class, " 0"))
			if number := items[fmt.Sprintf("items:%d:number", class)]; len(lines) > 0 && number != fmt.Sprint(len(lines)) {
				t.Errorf("-f %s: class %d lists %d items and counts %q", factor, class, len(lines), number)
			}
			for _, line := range lines {
				key := strings.Fields(line)[1]
				delete(unlisted, key)
				wantContains(t, c.ask("me "+key), fmt.Sprintf(" cls=%d ", class))
				if sizes[key] < 7000 {
					wantBelow(t, "a value's size", sizes[key], atoi(t, slabs[fmt.Sprint(class, ":chunk_size")]))
				}
			}
			dumped := strings.Join(c.listed(fmt.Sprint("lru_crawler metadump ", class)), "\n")
			if n := len(regexp.MustCompile(fmt.Sprintf(`(?m)^key=.* cls=%d `, class)).FindAllString(dumped, -1)); n != len(lines) {
				t.Errorf("-f %s: class %d has %d items, and its metadump %d", factor, class, len(lines), n)
			}
		}
		if len(unlisted) > 0 {
			t.Errorf("-f %s: not listed: %v", factor, unlisted)
		}
	}
}

func TestAbandonedDumpStops(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.dial()
	c.fill(strings.Repeat("k", 200), 100_000, 1)
	connections, before := c.stat("", "curr_connections"), c.stat("", "bytes_written")
	reader := s.dial()
	reader.expect("lru_crawler metadump all", "OK")
	must(t, reader.Close())
	eventually(t, "the connection is gone", func() bool { return c.stat("", "curr_connections") == connections })
	wantBelow(t, "the bytes written of a 28 MB dump", c.stat("", "bytes_written")-before, 8<<20)
}
