package snapshot

import (
	"context"
	"errors"
	"os"
	"testing"
	"time"
)

func withoutPatience(t *testing.T) {
	t.Helper()
	old := patience
	patience = 0
	t.Cleanup(func() { patience = old })
}

func TestServingHolderIsNotWaitedFor(t *testing.T) {
	t.Chdir(t.TempDir())
	withoutPatience(t)
	must(t, os.Symlink("cache", "link"))
	defer open(t, "cache").Close()
	for _, path := range []string{"cache", "link"} {
		_, err := Open(t.Context(), path)
		if awaited := Await(t.Context(), path, nil); !errors.Is(err, ErrInUse) || !errors.Is(awaited, ErrInUse) {
			t.Errorf("%s: got %v and %v", path, err, awaited)
		}
	}
	open(t, "other").Close()
}

func TestSavingHolderIsWaitedFor(t *testing.T) {
	t.Chdir(t.TempDir())
	first := open(t, "cache")
	waiting, awaited := make(chan struct{}), make(chan error)
	must(t, first.Save(sampleHeader, func(w *Writer) error {
		impatient, stop := context.WithTimeout(t.Context(), time.Millisecond)
		defer stop()
		if err := Await(impatient, "cache", nil); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a wait that was given up: %v", err)
		}
		go func() { awaited <- Await(t.Context(), "cache", func() { close(waiting) }) }()
		<-waiting
		return fillSample(w)
	}))
	first.Close()
	must(t, <-awaited)
	wantSample(t, "cache")
}

func TestDeletedLockFile(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*testing.T)
		saves     bool
	}{
		"no other server":   {func(*testing.T) {}, true},
		"another runs":      {func(t *testing.T) { t.Cleanup(open(t, "cache").Close) }, false},
		"another has gone":  {func(t *testing.T) { open(t, "cache").Close() }, false},
		"another has saved": {func(t *testing.T) { must(t, save(t, "cache", fillSample)) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			f := open(t, "cache")
			defer f.Close()
			must(t, os.Remove(".cache.lock"))
			c.meanwhile(t)
			if err := f.Save(sampleHeader, fillLarge); (err == nil) != c.saves {
				t.Errorf("got %v", err)
			}
		})
	}
}
