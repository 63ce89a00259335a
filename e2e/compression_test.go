//go:build linux

package e2e

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// profileOf is a value that shares most of its bytes with the others. One in 200 is a chain, even compressed.
func profileOf(i int) string {
	var b strings.Builder
	for n := range 1 + 400*(i%200/199) {
		fmt.Fprintf(&b, `{"id":%d,"token":"%x","notification_preferences":{"weekly_digest":true,"mobile_push":false},`+
			`"shipping_address":{"country":"Portugal","postal_code":"%04d"},"subscription_plan":"professional","locale":"pt-PT"}`,
			i, valueOf(fmt.Sprint(i, n), 8), i*n%9973)
	}
	return b.String()
}

// overfill stores profiles until some are evicted though most are compressed,
// and returns how many. It takes small steps, since compression stands aside for a flood.
func (c *conn) overfill(memory int) (n int) {
	c.t.Helper()
	for c.stat("", "evictions") == 0 || c.stat("slabd", "compression_saved_bytes") < memory/2 {
		if n > 1_000_000 {
			c.t.Fatalf("little is compressed: %v", c.stats("slabd"))
		}
		var batch strings.Builder
		for range 5 {
			fmt.Fprintf(&batch, "set %s %d 0 %d noreply\r\n%s\r\n", keyOf("p", n), n%2, len(profileOf(n)), profileOf(n))
			n++
		}
		c.expect(batch.String()+"mn", "MN")
	}
	return n
}

// profiles checks the values that are there, and returns what else mg says of each.
func (c *conn) profiles(n int) map[int]string {
	c.t.Helper()
	found := map[int]string{}
	for first := 0; first < n; first += 20 {
		var batch strings.Builder
		for i := first; i < first+20; i++ {
			fmt.Fprintf(&batch, "mg %s v u s f c\r\n", keyOf("p", i))
		}
		c.send(batch.String())
		for i := first; i < first+20; i++ {
			if line := c.line(); line != "EN" {
				found[i] = line
				c.receive(profileOf(i) + "\r\n")
			}
		}
	}
	return found
}

func TestCompressedCacheComesBackWhole(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-m", "4", "-e", path)
	n := s.dial().overfill(4 << 20)
	s.stop(syscall.SIGTERM)
	saved, err := os.ReadFile(path)
	must(t, err)

	roomy := start(t, "-m", "64")
	restore := command(t, "restore", "-q", roomy.addr)
	restore.Stdin = bytes.NewReader(saved)
	must(t, restore.Run())
	want := slices.Sorted(maps.Keys(roomy.dial().profiles(n)))

	var first map[int]string
	for _, args := range [][]string{{"-m", "4"}, {"-m", "4", "-t", "1"}, {"-m", "64", "-o", "compression=off"}} {
		s = start(t, append(args, "-e", path)...)
		c := s.dial()
		got := c.profiles(n)
		if first == nil {
			first = got
		}
		if !slices.Equal(slices.Sorted(maps.Keys(got)), want) || !maps.Equal(got, first) {
			t.Errorf("with %v, %d items came back of %d, or their flags or CAS values changed", args, len(got), len(want))
		}
		if compressed := c.stat("slabd", "compression_items"); (compressed > 0) != (args[1] == "4") {
			t.Errorf("with %v, %d items are compressed", args, compressed)
		}
		s.stop(syscall.SIGTERM)
	}
}

func TestFlushLeavesNoDictionaryOnDisk(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-m", "2", "-e", path)
	c := s.dial()
	c.overfill(2 << 20)
	c.expect("flush_all", "OK")
	s.stop(syscall.SIGTERM)
	saved, err := os.ReadFile(path)
	if must(t, err); bytes.Contains(saved, []byte("Portugal")) {
		t.Error("the snapshot has a piece of a flushed value")
	}
}
