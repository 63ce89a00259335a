//go:build linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sys/unix"
)

// flashOption names a new file.
func flashOption(t *testing.T, size string) string {
	t.Helper()
	return "ext_path=" + filepath.Join(tempDir(t), "flash") + ":" + size
}

func flashPath(option string) string {
	return option[len("ext_path="):strings.LastIndexByte(option, ':')]
}

// spill has the server move its values to flash, and waits until so many are there.
func (c *conn) spill(values int) {
	c.t.Helper()
	eventually(c.t, "the values are on flash", func() bool {
		c.expect("extstore item_age 0", "OK")
		stats := c.stats("")
		return atoi(c.t, stats["extstore_objects_used"]) == values && atoi(c.t, stats["extstore_bytes_written"]) >= atoi(c.t, stats["extstore_bytes_used"])
	})
	c.expect("extstore item_age 4294967295", "OK")
}

// uncache takes a file out of the page cache, so that reads have to wait for the disk.
func uncache(t *testing.T, path string) {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	must(t, file.Sync())
	must(t, unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
	must(t, file.Close())
}

func TestFlashServesEveryTransport(t *testing.T) {
	t.Parallel()
	site, plainAddr, first := newSite(t), reserveAddr(t), flashOption(t, "8m")
	s, web := startMonitored(t, site.args("-l", "notls:"+plainAddr, "-U", "-1", "-I", "4m", "-o", first+","+flashOption(t, "24m")+",ext_recache_rate=0")...)
	c, secure := dial(t, "tcp", plainAddr), s.dial().secure(site.config(nil))
	c.fill("k", 200, 10_000)
	// This one is larger than a page, and than the write buffer.
	c.fill("largest", 1, 4<<20-100)
	c.spill(201)

	for _, client := range []*conn{c, secure} {
		uncache(t, flashPath(first))
		client.wantAll("k", 200, 10_000)
		client.wantAll("largest", 1, 4<<20-100)
	}
	uncache(t, flashPath(first))
	if got, _ := askUDP(dial(t, "udp", s.udp), 1, "get k1 k2\r\n"); got != hit("k1", valueOf("k1", 10_000))+hit("k2", valueOf("k2", 10_000))+"END\r\n" {
		t.Errorf("UDP answered %.80q", got)
	}
	if got := dial(t, "tcp", plainAddr).call(packet{opcode: opGet, key: "k3"}, statusOK); got.value != valueOf("k3", 10_000) {
		t.Errorf("binary answered %.80q", got.value)
	}

	c.wantStat("", "get_extstore", 405)
	c.wantStat("", "extstore_limit_maxbytes", 32<<20)
	c.wantStat("extstore", "0:version", 1)
	c.expect("extstore item_size 2000", "OK")
	c.wantStat("settings", "ext_item_size", 2000)
	_, metrics := fetch(t, "GET", "http://"+web+"/metrics")
	wantContains(t, metrics, "memcached_extstore_objects_used 201\n", "memcached_extstore_objects_read_total 405\n", "slabd_flash_bypassed_total 0\n")
	wantContains(t, spawn(t, command(t, "top", plainAddr)).output(), "Flash reads", "201 values")
}

func TestFlashRefusesABadFileByName(t *testing.T) {
	t.Parallel()
	used, dir := flashOption(t, "8m"), tempDir(t)
	start(t, "-o", used).dial().ping()
	if info, err := os.Stat(flashPath(used)); err != nil || info.Mode() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
	wantRefusal(t, serverCommand(t, "-o", used), flashPath(used), "another server")
	wantRefusal(t, serverCommand(t, "-o", "ext_path="+dir+":8m"), dir, "directory")
	wantRefusal(t, serverCommand(t, "-o", "ext_path="+dir+"/f:8m,ext_path="+dir+"/f:8m"), dir+"/f", "twice")
	wantRefusal(t, serverCommand(t, "-o", "ext_path="+dir+"/g:8m", "-e", dir+"/g"), dir+"/g", "-e")
}

func TestFlashSurvivesOnlyACleanRestartWithItsOwnFile(t *testing.T) {
	t.Parallel()
	const n, size = 300, 5000
	for name, c := range map[string]struct {
		between func(t *testing.T, option, saved string) (next string)
		kept    int
	}{
		"clean": {func(_ *testing.T, option, _ string) string { return option }, n},
		"twice": {func(t *testing.T, option, saved string) string {
			s := start(t, "-o", option, "-e", saved)
			c := s.dial()
			c.fill("more", n, size)
			c.expect("extstore item_age 0", "OK")
			c.awaitStat("", "extstore_objects_used", 2*n+1)
			s.stop(syscall.SIGTERM)
			return option
		}, n},
		"used without the snapshot": {func(t *testing.T, option, _ string) string {
			s := start(t, "-o", option)
			s.dial().fill("k", n, size)
			s.dial().spill(n)
			s.kill()
			return option
		}, 0},
		"another file": {func(t *testing.T, _, _ string) string { return flashOption(t, "8m") }, 0},
		"another size": {func(_ *testing.T, option, _ string) string { return strings.Replace(option, ":8m", ":9m", 1) }, 0},
		"flash off":    {func(*testing.T, string, string) string { return "modern" }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			option, saved := flashOption(t, "8m"), snapshotPath(t)
			s := start(t, "-o", option, "-e", saved)
			before := s.dial()
			before.fill("k", n, size)
			before.spill(n)
			before.fill("memory", 1, size)
			cas := before.casOf("k7")
			s.stop(syscall.SIGUSR1)
			if info, err := os.Stat(saved); err != nil || info.Size() > n*size/20 {
				t.Errorf("the snapshot grows with the values: %v, %v", info, err)
			}

			s = start(t, "-o", c.between(t, option, saved), "-e", saved)
			after := s.dial()
			after.wantAll("memory", 1, size)
			if kept := after.count("k", n, size); kept != c.kept || kept > 0 && after.casOf("k7") != cas {
				t.Errorf("%d values are kept, want %d with their CAS", kept, c.kept)
			}
			if c.kept == 0 {
				after.wantStat("", "curr_items", 1)
				s.awaitLog("values that were on flash are left out")
			}
		})
	}
}

func overwrite(t *testing.T, path string, offset int64) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = file.WriteAt([]byte("damage"), offset)
	must(t, err)
	must(t, file.Close())
}

func TestADamagedFlashFileCostsMissesAndOneLine(t *testing.T) {
	t.Parallel()
	const n, size = 1000, 4000
	option := flashOption(t, "8m")
	s := start(t, "-o", option+",ext_recache_rate=0")
	c := s.dial()
	c.fill("k", n, size)
	c.spill(n)
	for i := range int64(10) {
		overwrite(t, flashPath(option), i*(256<<10)+6000)
	}
	if kept := c.count("k", n, size); kept != n-10 {
		t.Errorf("%d values are left after ten were damaged", kept)
	}
	c.wantStat("", "badcrc_from_extstore", 10)

	must(t, os.Truncate(flashPath(option), 2<<20))
	kept := c.count("k", n, size)
	if kept < n*45/100 || kept > n*55/100 {
		t.Errorf("%d values are left in half of the file", kept)
	}
	c.wantStat("", "miss_from_extstore", n-kept)
	c.wantStat("", "curr_items", kept)
	c.fill("new", 100, size)
	c.spill(kept + 100)
	c.wantAll("new", 100, size)
	s.stop(syscall.SIGTERM)
	if lines := strings.Count(s.log(), flashPath(option)); lines != 1 {
		t.Errorf("%d lines name the file:\n%s", lines, s.log())
	}
}

// Nothing is lost here, so the strict model holds. The engine's own test adds faults.
func TestLinearizableWhileValuesGoToFlash(t *testing.T) {
	t.Parallel()
	option := flashOption(t, "64m")
	s := start(t, "-t", "3", "-o", option+",ext_item_size=0")
	admin, clients := s.dial(), []*conn{s.dial(), s.dial(), s.dial()}
	for round := 0; admin.stat("", "get_extstore") < 30; round++ {
		if round == 300 {
			t.Fatal("hardly any value was read from flash")
		}
		keys, epoch := []string{fmt.Sprint("a", round), fmt.Sprint("b", round), fmt.Sprint("c", round)}, time.Now()
		histories := make([][]porcupine.Operation, len(clients))
		var wg sync.WaitGroup
		for i, c := range clients {
			wg.Go(func() {
				var err error
				// The zeros make a number long enough to be moved.
				if histories[i], err = perform(c, rand.New(rand.NewPCG(uint64(round), uint64(i))), keys, "%012d", epoch); err != nil {
					t.Error(err)
				}
			})
		}
		for range 100 {
			admin.expect("extstore item_age 0", "OK")
		}
		wg.Wait()
		for _, key := range keys {
			wantLinearizable(t, key, histories)
		}
	}
}
