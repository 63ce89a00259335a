//go:build linux

package e2e

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func snapshotPath(t *testing.T) string {
	t.Helper()
	return filepath.Join(tempDir(t), "cache")
}

// casOf returns a key's CAS.
func (c *conn) casOf(key string) string {
	c.t.Helper()
	cas, found := strings.CutPrefix(c.ask("mg "+key+" c"), "HD c")
	if !found {
		c.t.Fatalf("mg %s answered %q", key, cas)
	}
	return cas
}

// storeAssorted stores items of every kind, which wantAssorted then checks.
func (c *conn) storeAssorted() {
	c.t.Helper()
	c.fill("small", 5000, 30)
	c.fill("chained", 10, 300_000)
	c.set("empty", "")
	c.expect("set flagged 4294967295 1000 2\r\nhi", "STORED")
	c.expect("ms AAEgDQo= 2 b\r\nhi", "HD")
	c.expect("set expired 0 -1 1\r\nx", "STORED")
}

func (c *conn) wantAssorted() {
	c.t.Helper()
	c.wantAll("small", 5000, 30)
	c.wantAll("chained", 10, 300_000)
	c.wantValue("empty", "")
	c.expect("mg empty t", "HD t-1")
	c.expect("mg flagged f s", "HD f4294967295 s2")
	if left := atoi(c.t, strings.TrimPrefix(c.ask("mg flagged t"), "HD t")); left < 900 || left > 1002 {
		c.t.Errorf("a lifetime of 1000 s became %d s", left)
	}
	c.expect("mg AAEgDQo= b s", "HD s2")
	c.wantMiss("expired")
}

func TestWarmRestartAcrossChangedSettings(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path, "-t", "2")
	c := s.dial()
	c.storeAssorted()
	c.set("stale", "x")
	c.expect("md stale I", "HD")
	c.expect("mg stale", "HD X W")
	cas := c.casOf("flagged")

	for sig, settings := range map[syscall.Signal][]string{
		syscall.SIGTERM: {"-m", "16", "-t", "1"},
		syscall.SIGINT:  {"-m", "256", "-f", "2"},
		syscall.SIGUSR1: {"-f", "1.25", "-n", "100", "-t", "5"},
	} {
		s.stop(sig)
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode() != 0o600 {
			t.Errorf("the snapshot's mode is %v", info.Mode())
		}
		s = start(t, append(settings, "-e", path)...)
		c = s.dial()
		c.wantAssorted()
		c.expect("mg stale", "HD Z X")
		c.expect("mg flagged c", "HD c"+cas)
	}
}

func TestCASValuesDoNotRepeatAfterARestart(t *testing.T) {
	t.Parallel()
	path, issued := snapshotPath(t), map[string]bool{}
	for range 3 {
		s := start(t, "-e", path, "-t", "2")
		for range 4 {
			c := s.dial()
			for range 50 {
				reply := c.ask("ms k 1 c\r\nx")
				if issued[reply] || !strings.HasPrefix(reply, "HD c") {
					t.Fatalf("ms answered %q, which is no new CAS", reply)
				}
				issued[reply] = true
			}
			c.expect("delete k", "DELETED") // so that no saved item has the highest
		}
		s.stop(syscall.SIGTERM)
	}
}

func TestDowntimeCountsAgainstLifetimes(t *testing.T) {
	t.Parallel()
	path, flushedPath := snapshotPath(t), snapshotPath(t)
	s, flushed := start(t, "-e", path), start(t, "-e", flushedPath)
	s.dial().expect("set brief 0 2 1\r\nx", "STORED")
	s.dial().expect("set lasting 0 1000 1\r\nx", "STORED")
	flushed.dial().set("k", "v")
	flushed.dial().expect("flush_all 2", "OK")
	s.stop(syscall.SIGTERM)
	flushed.stop(syscall.SIGTERM)
	time.Sleep(2200 * time.Millisecond) // the downtime itself

	c := start(t, "-e", path).dial()
	c.wantMiss("brief")
	wantBelow(t, "the remaining lifetime", atoi(t, strings.TrimPrefix(c.ask("mg lasting t"), "HD t")), 999)
	start(t, "-e", flushedPath).dial().wantMiss("k")
}

func TestSmallerCacheKeepsTheValuableItems(t *testing.T) {
	t.Parallel()
	const hot, cold, size = 1000, 15_000, 1000
	path := snapshotPath(t)
	s := start(t, "-e", path, "-m", "64")
	c := s.dial()
	c.fill("before", cold, size)
	c.fill("hot", hot, size)
	c.fill("after", cold, size)
	for range 3 {
		c.wantAll("hot", hot, size)
	}
	s.stop(syscall.SIGTERM)

	c = start(t, "-e", path, "-m", "8").dial()
	if kept := c.count("hot", hot, size); kept < hot*95/100 {
		t.Errorf("%d of %d items in use were kept", kept, hot)
	}
	if kept := c.stat("", "curr_items"); kept < 5000 {
		t.Errorf("only %d items were loaded into 8 MiB", kept)
	}
}

func TestSnapshotIsNotLoadedTwice(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path)
	s.dial().set("session", "valid")
	s.stop(syscall.SIGTERM)

	// A start that fails must not use the snapshot up.
	wantRefusal(t, serverCommand(t, "-e", path, "-p", portOf(start(t).addr)), "in use")

	s = start(t, "-e", path)
	s.dial().expect("delete session", "DELETED")
	s.kill()
	start(t, "-e", path).dial().wantMiss("session")
}

// asNewerVersion rewrites a snapshot's preamble: magic, version and checksum.
func asNewerVersion(snapshot string) string {
	preamble := binary.LittleEndian.AppendUint32([]byte(snapshot[:8]), 99)
	preamble = binary.LittleEndian.AppendUint32(preamble, crc32.Checksum(preamble, crc32.MakeTable(crc32.Castagnoli)))
	return string(preamble) + snapshot[len(preamble):]
}

func TestUnusableSnapshotsAreKeptAside(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path)
	s.dial().fill("k", 2000, 500)
	s.stop(syscall.SIGTERM)
	good := readFile(t, path)
	flipped := []byte(good)
	flipped[len(good)-1000] ^= 1

	unusable := []struct{ content, why string }{
		{good[:len(good)-1], "damaged"},
		{good[:len(good)/2], "damaged"},
		{string(flipped), "damaged"},
		{asNewerVersion(good), "newer"},
		{"someone's notes, which are not a snapshot\n", "not a slabd snapshot"},
	}
	for _, file := range unusable {
		writeFile(t, path, file.content)
		s = start(t, "-e", path)
		s.dial().wantStat("", "curr_items", 0)
		s.stop(syscall.SIGTERM)
		wantContains(t, s.log(), file.why)
	}

	aside, err := filepath.Glob(path + ".*")
	must(t, err)
	kept := map[string]bool{}
	for _, name := range aside {
		kept[readFile(t, name)] = true
	}
	for i, file := range unusable {
		if !kept[file.content] {
			t.Errorf("file %d (%s) is not among %v", i, file.why, aside)
		}
	}
}

// bytesIn sums the sizes of the files in dir, which may come and go meanwhile.
func bytesIn(t *testing.T, dir string) (total int64) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
	}
	return total
}

func TestKillDuringTheSaveLeavesNoSnapshot(t *testing.T) {
	t.Parallel()
	const n, size = 10_000, 4000
	path := snapshotPath(t)
	dir := filepath.Dir(path)
	s := start(t, "-e", path)
	s.dial().fill("k", n, size)
	for range 20 {
		s.signal(syscall.SIGTERM)
		for bytesIn(t, dir) == 0 && !s.exited() {
			time.Sleep(100 * time.Microsecond)
		}
		s.kill()
		finished := exists(path)
		s = start(t, "-e", path)
		if finished { // the save won the race, so it must be whole
			s.dial().wantAll("k", n, size)
			continue
		}
		s.dial().wantStat("", "curr_items", 0)
		if left := bytesIn(t, dir); left != 0 {
			t.Errorf("%d bytes of the interrupted save are still there", left)
		}
		return
	}
	t.Fatal("no kill came during a save")
}

// wantFailedSave stops s, whose save cannot succeed, and checks what that leaves.
func wantFailedSave(t *testing.T, s *server, path, why string) {
	t.Helper()
	s.signal(syscall.SIGTERM)
	if code := s.wait(); code <= 0 {
		t.Errorf("exit status %d, want a failure", code)
	}
	wantContains(t, s.log(), why)
	if left := bytesIn(t, filepath.Dir(path)); left != 0 {
		t.Errorf("the failed save left %d bytes", left)
	}
	start(t, "-e", path).dial().wantStat("", "curr_items", 0)
}

func TestFailedWriteLeavesNoSnapshot(t *testing.T) {
	t.Parallel()
	path := snapshotPath(t)
	s := start(t, "-e", path)
	s.dial().fill("k", 4000, 1000)
	s.limit(unix.RLIMIT_FSIZE, 1<<20)
	wantFailedSave(t, s, path, fmt.Sprint(syscall.EFBIG))
}
