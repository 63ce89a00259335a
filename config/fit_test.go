package config

import (
	"fmt"
	"strings"
	"testing"

	"slabd/config/internal/cgroup"
)

func TestMemoryFitsTheCgroup(t *testing.T) {
	for _, test := range []struct {
		limit   int64
		line    string
		want    int64
		warning string
	}{
		{0, "-m auto", 64, ""},
		{0, "-m 100000", 100000, ""},
		{64, "-m auto", 16, ""},
		{128, "-m auto", 56, ""},
		{256, "-m auto", 136, ""},
		{256, "-m auto -c 100", 191, ""},
		{1024, "-m auto", 872, ""},
		{8192, "-m auto", 7816, ""},
		{4 << 20, "-m auto", 1 << 20, ""},
		{256, "-m 230", 230, ""},
		{256, "-m 256", 136, "-m 256 does not fit the cgroup's memory limit of 256 MiB: using -m 136"},
		{256, "-m 1024 -I 128m", 136, "half of the lowered -m: using 71303168"},
		{12, "-m 10", 3, "using -m 3"},
		{6, "-m 2", 2, ""},
	} {
		h := testHost()
		h.limits = cgroup.Limits{Memory: test.limit << 20, Own: test.limit > 0}
		c := mustParse(t, h, "-l ::1 "+test.line)
		warnings := notices(c, true)
		if c.Memory != test.want<<20 || !strings.Contains(warnings, test.warning) || (warnings == "") != (test.warning == "") {
			t.Errorf("%s under %d MiB: got %d MiB and %q", test.line, test.limit, c.Memory>>20, warnings)
		}
	}
}

func TestOnlyALimitOfItsOwnSizesTheCache(t *testing.T) {
	for _, test := range []struct {
		limits cgroup.Limits
		line   string
		want   int64
		notice string
	}{
		{cgroup.Limits{High: 256 * mib, Own: true}, "-m auto", 136, "limit of 256 MiB"},
		{cgroup.Limits{Memory: gib, High: 256 * mib, Own: true}, "-m auto", 136, "limit of 256 MiB"},
		{cgroup.Limits{Memory: 256 * mib, High: gib, Own: true}, "-m auto", 136, "limit of 256 MiB"},
		{cgroup.Limits{Memory: 64 * gib}, "-m auto", 64, "others share"},
		{cgroup.Limits{High: 64 * mib}, "-m auto", 16, "others share"},
		{cgroup.Limits{Memory: 256 * mib}, "-m 1024", 136, "does not fit"},
		{cgroup.Limits{High: 256 * mib, Own: true}, "-m 1024", 1024, "memory.high of 256 MiB"},
	} {
		h := testHost()
		h.limits = test.limits
		c := mustParse(t, h, test.line)
		if said := notices(c, false) + notices(c, true); c.Memory != test.want*mib || !strings.Contains(said, test.notice) {
			t.Errorf("%s under %+v: got %d MiB and %q", test.line, test.limits, c.Memory/mib, said)
		}
	}
}

func TestAFifthOfHeadroomIsEnoughFrom128MiB(t *testing.T) {
	for m := int64(128); m <= 1<<20; m *= 2 {
		h := testHost()
		h.limits.Memory = m << 20 * 12 / 10
		if c := mustParse(t, h, fmt.Sprintf("-m %d -c 16384", m)); c.Memory != m<<20 {
			t.Errorf("-m %d became %d", m, c.Memory>>20)
		}
	}
}

func TestEnvironmentSetsTheDefaultMemory(t *testing.T) {
	h := testHost("SLABD_MEMORY=auto")
	h.limits = cgroup.Limits{Memory: 256 << 20, Own: true}
	for line, want := range map[string]int64{"-v": 136, "-m 32": 32} {
		if got := mustParse(t, h, line).Memory >> 20; got != want {
			t.Errorf("%s: %d MiB, want %d", line, got, want)
		}
	}
	if _, err := parse(nil, testHost("SLABD_MEMORY=lots")); err == nil || !strings.Contains(err.Error(), "SLABD_MEMORY") {
		t.Errorf("got %v", err)
	}
}

func TestThreadsFollowTheQuota(t *testing.T) {
	for _, test := range []struct {
		cores int
		quota float64
		line  string
		want  int
	}{{8, 0, "", 8}, {8, 0.1, "", 1}, {8, 2.5, "", 3}, {2, 16, "", 2}, {512, 0, "", 256}, {8, 1, "-t 4", 4}} {
		h := testHost()
		h.cores, h.limits.CPUs = test.cores, test.quota
		if got := mustParse(t, h, test.line).Threads; got != test.want {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}

func TestFlashMayFillHalfOfWhatTheLimitLeaves(t *testing.T) {
	for limit, want := range map[int64]int{307: 0, 512: 100, 0: 1023} {
		h := testHost()
		h.limits = cgroup.Limits{Memory: limit << 20, Own: limit > 0}
		if got := mustParse(t, h, "-m 256 -o ext_path=f:1G").Flash.PageCache >> 20; got != want {
			t.Errorf("under %d MiB: %d MiB, want %d", limit, got, want)
		}
	}
}
