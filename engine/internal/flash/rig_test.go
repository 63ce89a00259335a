package flash_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"slabd/engine/internal/flash"
	"slabd/engine/internal/flash/flashtest"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

type entry struct {
	loc   flash.Location
	value []byte
	read  bool
}

// rig is a log with a map for its index.
type rig struct {
	*flash.Log
	t       *testing.T
	faults  flashtest.Faults
	writer  *flash.Writer
	step    func() bool // nil if the log reclaims by itself
	elapsed atomic.Int64
	close   func()

	mu      sync.Mutex
	items   map[string]*entry
	reports []string
}

func tempFile(t *testing.T, size int64) flash.File {
	return flash.File{Path: filepath.Join(t.TempDir(), "flash"), Size: size}
}

func openRig(t *testing.T, opts flash.Options) *rig {
	t.Helper()
	r := &rig{t: t, items: map[string]*entry{}}
	opts.Buffer, opts.Unsynced, opts.Wrap = 128*kib, mib, r.faults.Wrap
	opts.Now = func() time.Time { return time.Unix(1e9, r.elapsed.Load()) }
	opts.Report = func(err error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.reports = append(r.reports, err.Error())
	}
	if opts.Patience == 0 {
		opts.Patience = time.Minute
	}
	var err error
	if r.Log, err = flash.Open(opts); err != nil {
		t.Fatal(err)
	}
	r.writer = r.NewWriter()
	r.close = sync.OnceFunc(func() {
		if err := r.Close(); err != nil {
			t.Error(err)
		}
		var locations []flash.Location
		for _, e := range r.items {
			locations = append(locations, e.loc)
		}
		if err := r.Check(locations); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.close)
	return r
}

// newRig reclaims in step with its puts, so that outcomes do not depend on timing.
func newRig(t *testing.T, files ...flash.File) *rig {
	t.Helper()
	r := openRig(t, flash.Options{Files: files})
	r.step = r.Stepper(r)
	return r
}

func key(i int) string { return fmt.Sprint("key", i) }

func value(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(b)
	return b
}

func (r *rig) tryPut(key string, value []byte) error {
	for r.step != nil && r.step() {
		r.Drain()
	}
	if err := r.writer.Begin([]byte(key), len(value), flash.Sum(0, value)); err != nil {
		return err
	}
	r.writer.Write(value[:len(value)/3])
	r.writer.Write(value[len(value)/3:])
	_, err := r.writer.End(func(loc flash.Location) bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.removeLocked(key)
		// As an item would keep it.
		r.items[key] = &entry{loc: flash.Parse(loc.Append(nil), len(key)), value: value}
		return true
	})
	return err
}

func (r *rig) put(key string, value []byte) {
	r.t.Helper()
	if err := r.tryPut(key, value); err != nil {
		r.t.Fatalf("put %s: %v", key, err)
	}
}

func (r *rig) remove(key string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removeLocked(key)
}

func (r *rig) removeLocked(key string) {
	if e := r.items[key]; e != nil {
		r.Release(e.loc)
		delete(r.items, key)
	}
}

// get reports whether the key's value can be read, and fails the test if it is wrong.
func (r *rig) get(key string) bool {
	r.mu.Lock()
	e := r.items[key]
	if e == nil {
		r.mu.Unlock()
		return false
	}
	ref := r.Ref(e.loc)
	e.read = true
	r.mu.Unlock()

	got := make([]byte, ref.Size())
	if err := r.NewReader().Read(ref, []byte(key), slices.Collect(slices.Chunk(got, 8*kib))); err != nil {
		r.Lost(ref.Location, err)
		return false
	}
	if !bytes.Equal(got, e.value) {
		r.t.Errorf("%s has a wrong value", key)
	}
	return true
}

func (r *rig) wantAllReadable() {
	r.t.Helper()
	for _, key := range slices.Collect(maps.Keys(r.items)) {
		if !r.get(key) {
			r.t.Fatalf("%s cannot be read: %q", key, r.reports)
		}
	}
}

func (r *rig) count(c flash.Counter) int64 { return r.Stats().Counts[c] }

func (r *rig) Points(key []byte, loc flash.Location) (points, read bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.items[string(key)]
	return e != nil && e.loc == loc, e != nil && e.read
}

func (r *rig) Move(key []byte, from, to flash.Location) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.items[string(key)]
	if e == nil || e.loc != from {
		return false
	}
	e.loc, e.read = to, false
	r.Release(from)
	return true
}

func (r *rig) Drop(key []byte, loc flash.Location) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.items[string(key)]
	if e == nil || e.loc != loc {
		return false
	}
	r.removeLocked(string(key))
	return true
}

func (r *rig) DropIf(match func(flash.Location) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for key, e := range r.items {
		if match(e.loc) {
			r.removeLocked(key)
		}
	}
}
