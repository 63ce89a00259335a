package snapshot

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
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
	if _, _, err = readPreamble(f); rejection(err) != "" {
		_, err = keepAside(path, rejection(err))
	}
	return err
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

// keepAside moves a rejected file out of the way, and returns its new name.
func keepAside(path, kind string) (string, error) {
	// A memcached that returns takes this file as proof that path holds its
	// memory, and hangs on a snapshot. So it goes too, and first.
	metadata := path + ".meta"
	if info, err := os.Lstat(metadata); err == nil && info.Mode().IsRegular() && kind == rejection(ErrForeign) {
		if _, err := renameToFree(metadata, kind); err != nil {
			return "", err
		}
	}
	return renameToFree(path, kind)
}

// renameToFree renames path to the first free one of path.kind, path.kind.2, ...
func renameToFree(path, kind string) (string, error) {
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
