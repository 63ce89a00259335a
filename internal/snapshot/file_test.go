package snapshot

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func fillSample(w *Writer) error { return writeItems(w, sampleItems) }

func fillLarge(w *Writer) error {
	return writeItems(w, []item{newItem(Record{}, "k", randomText(5, 8*maxPayload))})
}

func open(tb testing.TB, path string) *File {
	tb.Helper()
	f, err := Open(tb.Context(), path)
	must(tb, err)
	return f
}

// save is a server's whole life, if it starts empty.
func save(tb testing.TB, path string, fill func(*Writer) error) error {
	tb.Helper()
	f, err := Open(tb.Context(), path)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Save(sampleHeader, fill)
}

// load is the life of a server that changes its cache and fails to save.
func load(tb testing.TB, path string, read func(*Reader) error) (bool, error) {
	tb.Helper()
	f := open(tb, path)
	defer f.Close()
	loaded, err := f.Load(tb.Context(), read)
	must(tb, f.Discard())
	return loaded, err
}

func wantSample(t *testing.T, path string) {
	t.Helper()
	var items []item
	loaded, err := load(t, path, func(r *Reader) (err error) {
		items, err = readItems(r)
		return err
	})
	if !loaded || err != nil || !reflect.DeepEqual(items, sampleItems) {
		t.Errorf("loaded %v, %d items, %v", loaded, len(items), err)
	}
}

func forbidden(t *testing.T) func(*Reader) error {
	return func(*Reader) error {
		t.Error("items were offered for loading")
		return nil
	}
}

func listing(t *testing.T, folder string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(folder)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func wantFiles(t *testing.T, folder string, want ...string) {
	t.Helper()
	if got := listing(t, folder); !slices.Equal(got, want) {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestLoadedOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, save(t, "cache", fillSample))
	wantFiles(t, ".", "cache")
	if info, err := os.Stat("cache"); err != nil || info.Mode() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	wantSample(t, "cache")
	wantFiles(t, ".", ".cache.lock")
	if loaded, err := load(t, "cache", forbidden(t)); loaded || err != nil {
		t.Errorf("second load: %v, %v", loaded, err)
	}
}

func TestFailedLoadKeepsTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache")
	must(t, save(t, path, fillSample))
	if _, err := load(t, path, func(*Reader) error { return syscall.ENOMEM }); !errors.Is(err, syscall.ENOMEM) {
		t.Errorf("got %v", err)
	}
	wantSample(t, path)
}

func TestRejectedFilesAreKept(t *testing.T) {
	t.Chdir(t.TempDir())
	long := encode(t, sampleHeader, append(slices.Clone(sampleItems), newItem(Record{}, "k", randomText(6, maxPayload))))
	newer, _ := preamble(version + 1)
	cases := []struct {
		content, keptAs string
		reason          error
	}{
		{string(long[:len(long)-1]), "cache.damaged", ErrDamaged},
		{"", "cache.damaged.2", ErrDamaged},
		{string(newer), "cache.newer", ErrNewer},
		{"notes", "cache.foreign", ErrForeign},
	}
	for _, c := range cases {
		must(t, os.WriteFile("cache", []byte(c.content), 0o600))
		_, err := load(t, "cache", forbidden(t))
		if rejected, ok := errors.AsType[*RejectedError](err); !ok || rejected.KeptAs != c.keptAs || !errors.Is(err, c.reason) {
			t.Errorf("%s: got %v", c.keptAs, err)
		}
	}
	for _, c := range cases {
		if got, err := os.ReadFile(c.keptAs); err != nil || string(got) != c.content {
			t.Errorf("%s changed: %v", c.keptAs, err)
		}
	}
}

func TestMemcachedsMetadataGoesAsideWithItsFile(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("cache", make([]byte, 4096), 0o600))
	must(t, os.WriteFile("cache.meta", []byte("Tmain\n"), 0o600))
	if _, err := load(t, "cache", forbidden(t)); !errors.Is(err, ErrForeign) {
		t.Errorf("got %v", err)
	}
	wantFiles(t, ".", ".cache.lock", "cache.foreign", "cache.meta.foreign")
}

func TestSaveSparesAFileThatCameLater(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("cache", []byte("notes"), 0o600))
	must(t, save(t, "cache", fillLarge))
	must(t, save(t, "cache", fillSample))
	wantSample(t, "cache")
	wantFiles(t, ".", ".cache.lock", "cache.foreign")
}

// A limit on file size fails writes part-way, as a full disk does.
func TestFullDisk(t *testing.T) {
	t.Chdir(t.TempDir())
	var old syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 4 * maxPayload, Max: old.Max}))
	err := save(t, "cache", func(w *Writer) error {
		_ = fillLarge(w) // even a caller that drops the error saves nothing
		return nil
	})
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
	if !errors.Is(err, syscall.EFBIG) {
		t.Errorf("got %v", err)
	}
	wantFiles(t, ".", ".cache.lock")
}

func TestOnlyLeftoversOfSavesAreRemoved(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{".cache.saving-123", ".cache.saving-notes", ".cache.saving-1.saving-2", ".other.saving-123"} {
		must(t, os.WriteFile(name, nil, 0o600))
	}
	open(t, "cache").Close()
	wantFiles(t, ".", ".cache.lock", ".cache.saving-1.saving-2", ".cache.saving-notes", ".other.saving-123")
}

func TestInterruptedLoadKeepsTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, save(t, "cache", fillLarge))
	f := open(t, "cache")
	ctx, stop := context.WithCancel(t.Context())
	_, err := f.Load(ctx, func(r *Reader) error {
		stop()
		return r.drain()
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	f.Close()
	wantFiles(t, ".", "cache")
}

func TestLinkSurvivesRestarts(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.Mkdir("etc", 0o700), os.Mkdir("data", 0o700), os.Symlink("../data/real", "etc/link")))
	for range 2 {
		must(t, save(t, "etc/link", fillSample))
		wantFiles(t, "data", "real")
		wantSample(t, "etc/link")
		wantFiles(t, "data", ".real.lock")
		wantFiles(t, "etc", "link")
	}
}

func TestUnusablePaths(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.Mkdir("folder", 0o500), syscall.Mkfifo("pipe", 0o600), os.Symlink("loop", "loop")))
	cases := map[string]string{
		"folder":        "is a folder",
		"missing/":      "is a folder",
		"missing/cache": "does not exist",
		"pipe":          "regular file",
		"pipe/cache":    "not a directory",
		"loop":          "symbolic links",
	}
	if os.Geteuid() != 0 {
		cases["folder/cache"] = "permission denied"
	}
	for path, want := range cases {
		must(t, Await(t.Context(), path, nil))
		if _, err := Open(t.Context(), path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	wantFiles(t, ".", "folder", "loop", "pipe")
}
