package cli

import (
	"maps"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"slabd/internal/snapshot"
)

const day = 24 * 60 * 60

// stream makes a snapshot in which each value is a run of "v".
func stream(t *testing.T, records ...snapshot.Record) string {
	t.Helper()
	var b strings.Builder
	w := snapshot.NewWriter(&b, snapshot.Header{})
	for _, r := range records {
		_ = w.Begin(&r)
		_, _ = w.Write([]byte(strings.Repeat("v", r.Size)))
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func record(key string, size int) snapshot.Record {
	return snapshot.Record{Key: []byte(key), Size: size}
}

func TestMigration(t *testing.T) {
	items := map[string]fakeItem{
		"empty":                  {flags: math.MaxUint32},
		"a+b%20":                 {value: "\r\nEND\r\n"},
		"\x00 \r\n\xff":          {value: "binary key"},
		strings.Repeat("k", 250): {value: "longest key"},
		strings.Repeat("é", 125): {value: "too long for base64, but fit to send as it is"},
		strings.Repeat(" ", 186): {value: "longest key in base64"},
		"large":                  {value: strings.Repeat("0123456789", 200_000)},
		"stale":                  {value: "old", stale: true},
		"hour":                   {ttl: 3600},
		"quarter":                {ttl: 90 * day},
	}
	for i := range 2 * maxInFlight {
		items["key"+strconv.Itoa(i)] = fakeItem{value: strconv.Itoa(i)}
	}
	total := strconv.Itoa(len(items))
	for _, isSlabd := range []bool{false, true} {
		source, target := &fake{isSlabd: isSlabd, items: maps.Clone(items), ghosts: []string{"gone"}}, new(fake)
		began := time.Now().Unix()
		dumped := run("", "dump", source.start(t)).expect(t, 0, "dumped "+total+" items; 1 expired or went away")
		run(dumped.stdout, "restore", target.start(t)).expect(t, 0, "restored "+total+" items")
		took := time.Now().Unix() - began + 1

		if !maps.Equal(source.held(), items) {
			t.Error("the dump changed its source")
		}
		got := target.held()
		if ttl := got["hour"].ttl; ttl > 3600 || ttl < 3600-took {
			t.Errorf("an hour became %d s", ttl)
		}
		if late := got["quarter"].ttl - (began + 90*day); late < 0 || late > took {
			t.Errorf("90 days are off by %d s", late)
		}
		got["hour"], got["quarter"] = items["hour"], items["quarter"]
		if !maps.Equal(got, items) {
			t.Error("the target differs from the source")
		}
	}
}

func TestDumpWaitsForABusyCrawler(t *testing.T) {
	source := &fake{refusals: []string{"BUSY currently processing crawler request", "ERROR locked try again later"}}
	run("", "dump", source.start(t)).expect(t, 0, "dumped 0 items")
}

func TestFailedDumpIsNoSnapshot(t *testing.T) {
	items := map[string]fakeItem{"a": {value: strings.Repeat("v", 1<<20)}, "b": {}}
	for want, source := range map[string]*fake{
		"-X":                   {refusals: []string{"ERROR metadump not allowed"}},
		"stopped after 1 item": {hangUpAt: "b", items: items},
		`answered "ERROR"`:     {neverMeta: true, items: items},
	} {
		dumped := run("", "dump", source.start(t)).expect(t, exitFailure, want)
		run(dumped.stdout, "restore", new(fake).start(t)).expect(t, exitFailure, "damaged")
	}
}

func TestKeysThatTextCannotName(t *testing.T) {
	key := strings.Repeat(" ", 187)
	source := &fake{items: map[string]fakeItem{key: {}, "other": {}}}
	dumped := run("", "dump", source.start(t)).expect(t, exitFailure, "dumped 1 item; left out 1 item")
	run(dumped.stdout, "restore", new(fake).start(t)).expect(t, 0, "restored 1 item")
	run(stream(t, record(key, 1)), "restore", new(fake).start(t)).expect(t, exitFailure, "left out 1")
}

func TestRestoreCountsWhatItDoesNotStore(t *testing.T) {
	input := stream(t, record("a", 1), record("big\x1b", 11), record("big2", 12), record("b", 10),
		snapshot.Record{Key: []byte("expired"), Expires: 1},
		snapshot.Record{Key: []byte("placeholder"), Won: true})
	target := &fake{maxValue: 10}
	run(input, "restore", "-q", target.start(t)).expect(t, exitFailure,
		"restored 2 items; 1 had expired; skipped 1 empty placeholder; 2 refused", `"big\x1b"`, "too large")
	if got := target.held(); len(got) != 2 {
		t.Errorf("the target holds %v", got)
	}
}

func TestRestoreStoresNoPartOfABrokenValue(t *testing.T) {
	for _, size := range []int{maxBufferedValue, maxBufferedValue + 1} {
		whole := stream(t, record("first", 5), record("large", size))
		middle := len(whole) / 2
		for want, input := range map[string]string{
			"cut short":      whole[:middle],
			"wrong checksum": whole[:middle] + "?" + whole[middle+1:],
		} {
			target := &fake{items: map[string]fakeItem{"large": {value: "old"}}}
			run(input, "restore", target.start(t)).expect(t, exitFailure, "restored 1 item; then stopped", want)
			if got := target.held(); got["first"].value != "vvvvv" || got["large"].value != "old" {
				t.Errorf("%s: wrong items", want)
			}
		}
	}
}

func TestRestoreStopsWithItsServer(t *testing.T) {
	records := make([]snapshot.Record, 10*maxInFlight)
	for i := range records {
		records[i] = record(strconv.Itoa(i), 1)
	}
	input := stream(t, records...)
	run(input, "restore", (&fake{hangUpAt: "3"}).start(t)).expect(t, exitFailure, "closed the connection")
	run(input, "restore", (&fake{neverMeta: true}).start(t)).expect(t, exitFailure, "meta protocol")
	run("set a 0 0 1\r\nx\r\n", "restore", new(fake).start(t)).expect(t, exitFailure, "not a slabd snapshot")
}

func TestExpiry(t *testing.T) {
	const second, now = 1_800_000_000, 1_800_000_000_000
	for _, c := range []struct {
		expires, flushAt, want int64
		live                   bool
	}{
		{0, 0, 0, true},
		{now, 0, 0, false},
		{math.MinInt64, 0, 0, false},
		{now + 1, 0, 1, true},
		{now + 30*day*1000, 0, 30 * day, true},
		{now + 30*day*1000 + 1, 0, second + 30*day + 1, true},
		{math.MaxInt64, 0, math.MaxInt32, true},
		{0, now + 5000, 5, true},
		{now + 9000, now + 5000, 5, true},
		{now + 2000, now + 5000, 2, true},
		{0, now - 1, 0, false},
	} {
		if got, live := expiry(c.expires, c.flushAt, now); got != c.want || live != c.live {
			t.Errorf("%+v: got %d, %v", c, got, live)
		}
	}
}
