package snapshot

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
)

// RejectedError reports a file that Load moved aside instead of loading. The
// server can start, empty.
type RejectedError struct {
	Reason error  // wraps ErrDamaged, ErrNewer or ErrForeign
	KeptAs string // where the file now is
}

func (e *RejectedError) Error() string { return fmt.Sprintf("%v; kept as %q", e.Reason, e.KeptAs) }
func (e *RejectedError) Unwrap() error { return e.Reason }

// Save writes a snapshot with the items that fill gives to the Writer, which
// Save closes. The file appears at path whole and synced, or not at all.
func Save(path string, h Header, fill func(*Writer) error) error {
	if err := save(path, h, fill); err != nil {
		return fmt.Errorf("cannot save the cache to %q: %w", path, err)
	}
	return nil
}

func save(path string, h Header, fill func(*Writer) error) error {
	path, err := resolve(path)
	if err != nil {
		return err
	}
	temp, err := createTemp(path)
	if err != nil {
		return err
	}
	err = errors.Join(writeSynced(temp, h, fill), temp.Close())
	if err == nil {
		err = spareStranger(path)
	}
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return syncFolder(path)
}

func writeSynced(f *os.File, h Header, fill func(*Writer) error) error {
	w := NewWriter(f, h)
	if err := fill(w); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	return f.Sync()
}

// spareStranger moves aside a file that came to path while the server ran,
// unless it opens as a snapshot that this version reads.
func spareStranger(path string) error {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if _, err = readPreamble(f); rejection(err) != "" {
		_, err = keepAside(path, rejection(err))
	}
	return err
}

// Load gives the snapshot at path to read, then removes it durably, so that a
// later crash cannot bring its values back. It reports whether it loaded one:
// with no file at path it returns false and no error.
//
// The whole file is verified before read is called, so read sees nothing of a
// damaged, newer or foreign file. Such a file is moved aside, and the error is
// a *RejectedError. After any other error the file may still be in place, and
// the server must not start.
func Load(path string, read func(*Reader) error) (bool, error) {
	loaded, err := load(path, read)
	if err != nil {
		return false, fmt.Errorf("cannot load the cache from %q: %w", path, err)
	}
	return loaded, nil
}

func load(path string, read func(*Reader) error) (bool, error) {
	path, err := resolve(path)
	if err != nil {
		return false, err
	}
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer func() { _ = f.Close() }()

	if reason := pass(f, (*Reader).drain); rejection(reason) != "" {
		aside, err := keepAside(path, rejection(reason))
		if err != nil {
			return false, fmt.Errorf("%w, and it cannot be moved aside: %w", reason, err)
		}
		return false, &RejectedError{Reason: reason, KeptAs: aside}
	} else if reason != nil {
		return false, reason
	}
	if err := pass(f, read); err != nil {
		return false, err
	}
	if err := os.Remove(path); err != nil {
		return false, err
	}
	return true, syncFolder(path)
}

// pass runs read over f from its start.
func pass(f *os.File, read func(*Reader) error) error {
	if _, err := f.Seek(0, io.SeekStart); err != nil {
		return err
	}
	r, err := NewReader(f)
	if err != nil {
		return err
	}
	return read(r)
}

// rejection names the fault of a stream that err reports, if it reports one.
func rejection(err error) string {
	switch {
	case errors.Is(err, ErrDamaged):
		return "damaged"
	case errors.Is(err, ErrNewer):
		return "newer"
	case errors.Is(err, ErrForeign):
		return "foreign"
	}
	return ""
}

// keepAside renames path to the first free one of path.kind, path.kind.2, ...
func keepAside(path, kind string) (string, error) {
	for n := 1; ; n++ {
		aside := path + "." + kind
		if n > 1 {
			aside += "." + strconv.Itoa(n)
		}
		// A rename replaces its target, so the name is claimed first.
		claim, err := os.OpenFile(aside, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return "", err
		}
		if err = claim.Close(); err == nil {
			err = os.Rename(path, aside)
		}
		if err != nil {
			return "", errors.Join(err, os.Remove(aside))
		}
		return aside, syncFolder(path)
	}
}

// syncFolder makes a rename or a removal of path survive a power cut.
func syncFolder(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
