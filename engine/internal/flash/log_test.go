package flash_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"slabd/engine/internal/flash"
)

func TestValuesOfAnySizeComeBack(t *testing.T) {
	files := []flash.File{tempFile(t, 2*mib), tempFile(t, 3*mib)}
	r := newRig(t, files...)
	usable := r.PageSize() - 4*kib
	// The first just fills a page, and the next leaves one with less room than a header and key.
	for i, size := range []int{usable - 17, usable - 33, 0, 1, 8 * kib, usable, 5 * usable, 100, mib} {
		r.put(key(i), value(i, size))
		r.wantAllReadable()
	}
	r.put(strings.Repeat("k", 250), value(0, 10))
	r.Drain()
	r.wantAllReadable()
	for _, f := range files {
		if data, _ := os.ReadFile(f.Path); int64(len(data)) != f.Size || !strings.HasPrefix(string(data), "slabd flash\n") {
			t.Errorf("%s has not been used, or has %d bytes", f.Path, len(data))
		}
	}
	if err := r.tryPut("huge", make([]byte, 3*mib)); !errors.Is(err, flash.ErrTooLarge) {
		t.Errorf("a value of over half the log: %v", err)
	}
}

func TestALocationIsSevenBytes(t *testing.T) {
	r := newRig(t, tempFile(t, mib))
	r.put("k", value(0, 8*kib-1))
	loc := r.items["k"].loc
	b := loc.Append(nil)
	if len(b) != 7 || flash.WasRead(b) {
		t.Fatalf("got % x", b)
	}
	if flash.MarkRead(b); !flash.WasRead(b) || flash.Parse(b, 1) != loc {
		t.Errorf("the mark is missing, or has changed the location: % x", b)
	}
}

func TestPageSize(t *testing.T) {
	for _, c := range []struct{ file, wish, want int64 }{
		{mib, 0, 64 * kib}, {1024 * mib, 0, 4 * mib}, {1 << 40, 0, 64 * mib},
		{1024 * mib, 24 * mib, 16 * mib}, {64 * mib, 64 * mib, 4 * mib}, {1 << 40, mib, 16 * mib},
	} {
		r := openRig(t, flash.Options{Files: []flash.File{tempFile(t, c.file)}, PageSize: int(c.wish)})
		if int64(r.PageSize()) != c.want {
			t.Errorf("%+v: got %d", c, r.PageSize())
		}
	}
}

func TestOpenRefusesByName(t *testing.T) {
	dir := t.TempDir()
	pipe, used := filepath.Join(dir, "pipe"), tempFile(t, mib)
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	newRig(t, used)
	for want, f := range map[string]flash.File{
		"no such file": {filepath.Join(dir, "no", "flash"), mib}, "is a directory": {dir, mib},
		"not a regular file": {pipe, mib}, "at least 1 MiB": tempFile(t, kib), "another server": {used.Path, 2 * mib},
	} {
		_, err := flash.Open(flash.Options{Files: []flash.File{f}})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), f.Path) {
			t.Errorf("want %q and the path, got %v", want, err)
		}
	}
	if info, _ := os.Stat(used.Path); info.Size() != mib {
		t.Errorf("the second server has resized the file to %d", info.Size())
	}
}

func TestAForeignFileIsEmptySpace(t *testing.T) {
	f := tempFile(t, mib)
	if err := os.WriteFile(f.Path, value(0, 2*mib), 0o644); err != nil {
		t.Fatal(err)
	}
	r := newRig(t, f)
	for i := range 1500 {
		r.put(key(i), value(i, kib))
	}
	r.wantAllReadable()
	if info, _ := os.Stat(f.Path); info.Mode() != 0o600 || info.Size() != mib || len(r.reports) > 0 {
		t.Errorf("mode %v, size %d, reports %q", info.Mode(), info.Size(), r.reports)
	}
}

func TestDeadPagesAreReusedWithNoCopying(t *testing.T) {
	r := newRig(t, tempFile(t, mib))
	for i := range 1000 {
		r.put(key(i%50), value(i, 5*kib))
	}
	r.wantAllReadable()
	if s := r.Stats(); s.Records != 50 || s.Counts[flash.RecordsRescued]+s.Counts[flash.PagesEvicted] != 0 {
		t.Errorf("%+v", s)
	}
}

func TestAFullLogEvictsTheOldestUnread(t *testing.T) {
	for _, size := range []int{kib, 25 * kib, 70 * kib} {
		r := newRig(t, tempFile(t, 4*mib))
		r.Tune(flash.Tuning{FreePages: 5, MaxFill: flash.DefaultMaxFill})
		n := 10 * mib / size
		for i := range n {
			r.put(key(i), value(i, size))
			if i%(n/20) == 0 && !r.get(key(0)) {
				t.Fatalf("size %d: a value that is read is lost after %d puts", size, i)
			}
		}
		for i := range n {
			if has := r.items[key(i)] != nil; i > 0 && i < n*6/10 && has || i > n*7/10 && !has {
				t.Fatalf("size %d: has value %d of %d: %t", size, i, n, has)
			}
		}
		r.wantAllReadable()
		s := r.Stats()
		if s.Counts[flash.RecordsEvicted] != int64(n-len(r.items)) || s.Counts[flash.BytesWritten] > 11*mib {
			t.Errorf("size %d: %+v", size, s)
		}
		if s.Counts[flash.RescuesLost] != 0 || r.faults.MostUnsynced.Load() > 3*mib/2 {
			t.Errorf("size %d: %d lost, %d bytes unsynced", size, s.Counts[flash.RescuesLost], r.faults.MostUnsynced.Load())
		}
	}
}

func TestCompactionKeepsWhatIsLive(t *testing.T) {
	for _, dropUnread := range []bool{false, true} {
		r := newRig(t, tempFile(t, 2*mib))
		r.Tune(flash.Tuning{MaxFill: flash.DefaultMaxFill, DropUnread: dropUnread})
		for i := range 1500 {
			if r.put(key(i), value(i, 3*kib)); i%5 != 0 {
				r.remove(key(i))
			}
		}
		r.wantAllReadable()
		skipped := r.count(flash.RecordsSkipped)
		if len(r.items)+int(skipped) != 300 || skipped > 0 != dropUnread || r.count(flash.RecordsRescued) > 0 == dropUnread {
			t.Errorf("with DropUnread %t, %d are kept: %+v", dropUnread, len(r.items), r.Stats())
		}
	}
}

func TestDamageCostsOnlyTheDamagedValues(t *testing.T) {
	f := tempFile(t, 2*mib)
	r := newRig(t, f)
	for i := range 1500 {
		r.put(key(i), value(i, kib))
	}
	r.Drain()
	file, err := os.OpenFile(f.Path, os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close() //nolint:errcheck // The log reads what was written.
	damaged := map[int]bool{}
	for i := 0; i < 1500; i += 30 {
		// Each field of the header in turn, the key, and the value.
		if _, err := file.WriteAt([]byte("\xaa\x55"), r.Offset(r.items[key(i)].loc)+int64(i/30)); err != nil {
			t.Fatal(err)
		}
		damaged[i] = true
	}
	// Compaction has to find its way past the damage.
	for i := range 1500 {
		if i%3 != 0 {
			r.remove(key(i))
		}
	}
	for i := range 700 {
		r.put(key(-1-i), value(i, kib))
	}
	for i := 0; i < 1500; i += 3 {
		if r.get(key(i)) == damaged[i] {
			t.Errorf("value %d: damaged %t", i, damaged[i])
		}
	}
	if r.count(flash.RecordsRescued) == 0 || r.count(flash.RescuesLost) == 0 {
		t.Errorf("no damaged page was compacted: %+v", r.Stats())
	}
	if len(r.reports) != 1 || !strings.Contains(r.reports[0], f.Path) {
		t.Errorf("want one report that names the file, got %q", r.reports)
	}
}

func TestAShortenedFileIsUsedAgain(t *testing.T) {
	f := tempFile(t, mib)
	r := newRig(t, f)
	for i := range 100 {
		r.put(key(i), value(i, 5*kib))
	}
	r.Drain()
	if err := os.Truncate(f.Path, r.Offset(r.items[key(50)].loc)+100); err != nil {
		t.Fatal(err)
	}
	for i := range 100 {
		if r.get(key(i)) != (i < 50) {
			t.Fatalf("value %d", i)
		}
		r.remove(key(i))
	}
	for i := 100; i < 600; i++ {
		r.put(key(i), value(i, 5*kib))
	}
	r.wantAllReadable()
	if len(r.reports) != 1 || !strings.Contains(r.reports[0], "cut short") {
		t.Errorf("%q", r.reports)
	}
}

// The disk still has a sound record of the same key and size in the very same place.
func TestALostWriteDoesNotBringAnOldValueBack(t *testing.T) {
	r := newRig(t, tempFile(t, mib))
	size := r.PageSize() - 4*kib - 14
	r.put("k", value(0, size))
	first := r.items["k"].loc
	r.Drain()
	r.faults.LostWrites.Store(1000)
	for i := 1; i == 1 || r.items["k"].loc != first; i++ {
		r.remove("k")
		r.put("k", value(i, size))
		if r.Drain(); i > 20 {
			t.Fatal("the first page is not reused")
		}
	}
	if r.get("k") {
		t.Error("a value that was never written is read")
	}
}

func TestAFullDiskLeavesASmallerLog(t *testing.T) {
	r := newRig(t, tempFile(t, 4*mib))
	r.faults.DiskSize.Store(mib)
	refused := 0
	for i := range 1000 {
		if err := r.tryPut(key(i), value(i, 5*kib)); err != nil {
			refused++
			r.elapsed.Add(int64(time.Second))
		}
		r.Drain()
	}
	for i := 900; i < 1000; i++ {
		if !r.get(key(i)) {
			t.Fatalf("value %d is missing", i)
		}
	}
	if refused != 1 || len(r.reports) == 0 || !strings.Contains(r.reports[0], "no space left") {
		t.Errorf("%d refused, reports %q", refused, r.reports)
	}
}

func TestAFullDiskIsNotReportedAsDamage(t *testing.T) {
	r := newRig(t, tempFile(t, 4*mib))
	r.faults.DiskSize.Store(mib)
	stored := 0
	for ; r.tryPut(key(stored), value(stored, 5*kib)) == nil; stored++ {
		r.Drain()
	}
	if r.get(key(stored - 1)) {
		t.Fatal("a value that did not fit on the disk is read")
	}
	r.remove(key(stored - 1))
	if len(r.reports) != 1 || !strings.Contains(r.reports[0], "no space left") {
		t.Errorf("reports %q", r.reports)
	}
}

func TestAStuckDiskRefusesWritesAndServesItsBuffer(t *testing.T) {
	r := openRig(t, flash.Options{Files: []flash.File{tempFile(t, 2*mib)}, Patience: time.Millisecond})
	r.faults.Writes.Lock()
	r.put("first", value(0, 50*kib))
	for _, size := range []int{200 * kib, kib} {
		if err := r.tryPut("more", value(1, size)); !errors.Is(err, flash.ErrBehind) {
			t.Errorf("a put of %d bytes: %v", size, err)
		}
	}
	r.wantAllReadable()
	r.faults.Writes.Unlock()
	r.Drain()
	r.put("last", value(2, 50*kib))
	r.Drain()
	r.wantAllReadable()
}

func TestReadersAndTheReclaimerUnderFaults(t *testing.T) {
	r := openRig(t, flash.Options{Files: []flash.File{tempFile(t, mib), tempFile(t, mib)}, Patience: 5 * time.Millisecond})
	r.Start(r)
	f := &r.faults
	f.ReadErrors.Store(10)
	f.WriteErrors.Store(10)
	f.FlippedBits.Store(20)
	f.LostWrites.Store(10)
	f.Delays.Store(20)
	const keys = 300
	var readers sync.WaitGroup
	puts := make(chan int, 16)
	for range 3 {
		readers.Go(func() {
			for i := range puts {
				r.get(key(i))
				r.get(key(rand.N(keys)))
			}
		})
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2000 {
		k := random.IntN(keys)
		if r.tryPut(key(k), value(i, random.IntN(100<<random.IntN(11)))) != nil {
			r.elapsed.Add(int64(time.Minute))
		}
		puts <- k
	}
	close(puts)
	readers.Wait()
	if s := r.Stats(); s.Counts[flash.RecordsRead] < 500 || s.Counts[flash.BadChecksums] == 0 || s.Counts[flash.RecordsRescued] == 0 {
		t.Errorf("too little has happened: %+v", s)
	}
}

// This one reads the real file, with nothing in between.
func TestReadCachedGivesTheValueOrDeclines(t *testing.T) {
	log, err := flash.Open(flash.Options{Files: []flash.File{tempFile(t, mib)}})
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close() //nolint:errcheck // Nothing is left to write.
	want, got, w := value(0, 10*kib), make([]byte, 10*kib), log.NewWriter()
	if err := w.Begin([]byte("k"), len(want), flash.Sum(0, want)); err != nil {
		t.Fatal(err)
	}
	w.Write(want)
	var ref flash.Ref
	if _, err := w.End(func(loc flash.Location) bool { ref = log.Ref(loc); return true }); err != nil {
		t.Fatal(err)
	}
	log.Drain()
	err = log.NewReader().ReadCached(ref, []byte("k"), [][]byte{got})
	if !errors.Is(err, flash.ErrNotCached) && (err != nil || string(got) != string(want)) {
		t.Errorf("a wrong value, or %v", err)
	}
}
