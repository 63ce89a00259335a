package snapshot

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fillSample(w *Writer) error { return writeItems(w, sampleItems) }

func fillLarge(w *Writer) error {
	return writeItems(w, []item{newItem(Record{}, "k", randomText(5, 8*maxPayload))})
}

func wantSample(t *testing.T, path string) {
	t.Helper()
	var items []item
	loaded, err := Load(path, func(r *Reader) (err error) {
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
	must(t, Check("cache"))
	must(t, Save("cache", sampleHeader, fillSample))
	wantFiles(t, ".", "cache")
	if info, err := os.Stat("cache"); err != nil || info.Mode() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	wantSample(t, "cache")
	wantFiles(t, ".")
	if loaded, err := Load("cache", forbidden(t)); loaded || err != nil {
		t.Errorf("second load: %v, %v", loaded, err)
	}
}

func TestFailedLoadKeepsTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache")
	must(t, Save(path, sampleHeader, fillSample))
	if _, err := Load(path, func(*Reader) error { return syscall.ENOMEM }); !errors.Is(err, syscall.ENOMEM) {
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
		_, err := Load("cache", forbidden(t))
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

func TestSaveSparesAFileThatCameLater(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("cache", []byte("notes"), 0o600))
	must(t, Save("cache", sampleHeader, fillLarge))
	must(t, Save("cache", sampleHeader, fillSample))
	wantSample(t, "cache")
	wantFiles(t, ".", "cache.foreign")
}

// A limit on file size fails writes part-way, as a full disk does.
func TestFullDisk(t *testing.T) {
	t.Chdir(t.TempDir())
	var old syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 4 * maxPayload, Max: old.Max}))
	err := Save("cache", sampleHeader, func(w *Writer) error {
		_ = fillLarge(w) // even a caller that drops the error saves nothing
		return nil
	})
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
	if !errors.Is(err, syscall.EFBIG) {
		t.Errorf("got %v", err)
	}
	wantFiles(t, ".")
}

func TestKillDuringSave(t *testing.T) {
	const variable = "SNAPSHOT_TEST_KILLED_SAVE"
	if path := os.Getenv(variable); path != "" {
		t.Fatal(Save(path, sampleHeader, func(w *Writer) error {
			return errors.Join(fillLarge(w), syscall.Kill(os.Getpid(), syscall.SIGKILL))
		}))
	}
	folder := t.TempDir()
	path := filepath.Join(folder, "cache")
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKillDuringSave$")
	child.Env = append(os.Environ(), variable+"="+path)
	if output, err := child.CombinedOutput(); err == nil || len(listing(t, folder)) != 1 {
		t.Fatalf("the save was not interrupted: %v, %s", err, output)
	}
	if loaded, err := Load(path, forbidden(t)); loaded || err != nil {
		t.Errorf("loaded %v, %v", loaded, err)
	}
	must(t, os.WriteFile(filepath.Join(folder, ".cache.saving-notes"), nil, 0o600))
	must(t, Check(path))
	wantFiles(t, folder, ".cache.saving-notes")
}

func TestLinkSurvivesRestarts(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.Mkdir("etc", 0o700), os.Mkdir("data", 0o700), os.Symlink("../data/real", "etc/link")))
	for range 2 {
		must(t, Save("etc/link", sampleHeader, fillSample))
		wantFiles(t, "data", "real")
		wantSample(t, "etc/link")
		wantFiles(t, "data")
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
		for _, err := range []error{Check(path), Save(path, sampleHeader, fillSample)} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", path, err, want)
			}
		}
	}
	wantFiles(t, ".", "folder", "loop", "pipe")
}
