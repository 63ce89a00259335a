package flash_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"strings"
	"testing"
	"time"

	"slabd/engine/internal/flash"
)

var update = flag.Bool("update", false, "write the fixture of a new format version")

// saved is what a snapshot would hold.
type saved struct {
	Checkpoint []byte
	Locations  [][]byte
}

// The last value reaches into a second page.
var savedSizes = []int{0, 100, 9000, 53000}

func save(t *testing.T, f flash.File) (s saved) {
	t.Helper()
	r := newRig(t, f)
	for i, size := range savedSizes {
		r.put(key(i), value(i, size))
		s.Locations = append(s.Locations, r.items[key(i)].loc.Append(nil))
	}
	var err error
	if s.Checkpoint, err = r.Checkpoint(time.Minute); err != nil {
		t.Fatal(err)
	}
	if err := r.tryPut("late", nil); !errors.Is(err, flash.ErrFrozen) {
		t.Errorf("a put after the checkpoint: %v", err)
	}
	r.close()
	return s
}

func (s saved) resume(t *testing.T, f flash.File) *rig {
	t.Helper()
	r := newRig(t, f)
	if err := r.Resume(s.Checkpoint); err != nil {
		t.Fatal(err)
	}
	// New records must keep out of pages whose items are still to come.
	r.put("early", value(9, 100*kib))
	for i, b := range s.Locations {
		loc := flash.Parse(b, len(key(i)))
		if !r.Adopt(loc) {
			t.Fatalf("location %d is refused", i)
		}
		r.items[key(i)] = &entry{loc: loc, value: value(i, savedSizes[i])}
	}
	for _, bad := range []string{"", "\x00\x00\x00\x00\x00\x02", "\xff\xff\xff\xff\xff\x02", "\x00\xf1\x00\x00\x00\x02"} {
		if r.Adopt(flash.Parse([]byte(bad), 1)) {
			t.Errorf("location % x is adopted", bad)
		}
	}
	r.EndResume()
	r.Drain()
	r.wantAllReadable()
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestResumedPagesAreReadAndReclaimed(t *testing.T) {
	f := tempFile(t, mib)
	r := save(t, f).resume(t, f)
	for i := 10; i < 500; i++ {
		r.put(key(i), value(i, 5*kib))
	}
	if r.items[key(3)] != nil || r.count(flash.RecordsRescued) == 0 || len(r.reports) > 0 {
		t.Errorf("%+v, reports %q", r.Stats(), r.reports)
	}
}

func TestVersion1StillResumes(t *testing.T) {
	const file, table = "testdata/version1.flash", "testdata/version1.json"
	f := tempFile(t, mib)
	if *update {
		text, _ := json.Marshal(save(t, f))
		data, _ := os.ReadFile(f.Path)
		must(t, errors.Join(os.WriteFile(table, text, 0o644), os.WriteFile(file, bytes.TrimRight(data, "\x00"), 0o644)))
	}
	var s saved
	text, _ := os.ReadFile(table)
	data, _ := os.ReadFile(file)
	must(t, errors.Join(json.Unmarshal(text, &s), os.WriteFile(f.Path, data, 0o600)))
	s.resume(t, f)
}

func TestResumeRefusesAnyOtherFile(t *testing.T) {
	for name, change := range map[string]func(f *flash.File, s *saved){
		"removed":     func(f *flash.File, _ *saved) { must(t, os.Remove(f.Path)) },
		"resized":     func(f *flash.File, _ *saved) { f.Size *= 2 },
		"saved again": func(f *flash.File, _ *saved) { save(t, *f) },
		"crashed":     func(f *flash.File, s *saved) { s.resume(t, *f).close() },
		"newer":       func(_ *flash.File, s *saved) { s.Checkpoint[0]++ },
		"cut":         func(_ *flash.File, s *saved) { s.Checkpoint = s.Checkpoint[:100] },
	} {
		f := tempFile(t, mib)
		s := save(t, f)
		change(&f, &s)
		r := newRig(t, f)
		if r.Resume(s.Checkpoint) == nil || r.Adopt(flash.Parse(s.Locations[0], 4)) || r.Stats().UsedPages != 0 {
			t.Errorf("%s: the log is not empty", name)
		}
	}
}

func TestCheckpointGivesUpOnAStuckDisk(t *testing.T) {
	r := newRig(t, tempFile(t, mib))
	r.faults.Writes.Lock()
	defer r.faults.Writes.Unlock()
	r.put("k", value(0, kib))
	if _, err := r.Checkpoint(time.Millisecond); err == nil || !strings.Contains(err.Error(), "does not answer") {
		t.Errorf("got %v", err)
	}
}
