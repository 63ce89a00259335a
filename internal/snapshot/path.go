package snapshot

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// maxLinks is the kernel's own limit on a chain of symbolic links.
const maxLinks = 40

// Check reports whether a snapshot could be saved at path, so that a mistake
// shows at start and not when the cache is about to be lost. It also removes
// what an interrupted save left behind. Call it as the user that will save.
func Check(path string) error {
	if err := check(path); err != nil {
		return fmt.Errorf("cannot keep a snapshot at %q: %w", path, err)
	}
	return nil
}

func check(path string) error {
	path, err := resolve(path)
	if err != nil {
		return err
	}
	temp, err := createTemp(path)
	if err != nil {
		return err
	}
	return errors.Join(temp.Close(), os.Remove(temp.Name()), syncFolder(path))
}

// resolve follows symbolic links to where the snapshot belongs, which is a
// regular file or nothing. The last link dangles while the server runs, so
// filepath.EvalSymlinks will not do.
func resolve(path string) (string, error) {
	for range maxLinks {
		folder, name := filepath.Split(path)
		info, err := os.Lstat(path)
		switch {
		case name == "" || err == nil && info.IsDir():
			return "", errors.New("it is a folder; name a file in it")
		case errors.Is(err, fs.ErrNotExist):
			return inRealFolder(folder, name)
		case err != nil:
			return "", err
		case info.Mode().IsRegular() && isMountPoint(path):
			return "", errors.New("the file is a mount point, so it cannot be replaced; mount its folder instead")
		case info.Mode().IsRegular():
			return inRealFolder(folder, name)
		case info.Mode()&fs.ModeSymlink == 0:
			return "", errors.New("it is a device, pipe or socket; name a regular file")
		}
		if path, err = os.Readlink(path); err != nil {
			return "", err
		}
		if !filepath.IsAbs(path) {
			path = folder + path
		}
	}
	return "", syscall.ELOOP
}

// inRealFolder joins name to folder without links, where ".." is safe to clean.
func inRealFolder(folder, name string) (string, error) {
	resolved, err := filepath.EvalSymlinks(folder + ".")
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("the folder %q does not exist; create it first", folder)
	}
	return filepath.Join(resolved, name), err
}

// createTemp opens a new file with mode 0600 beside path, after removing those
// of saves that were killed: they may hold the space that this one needs.
func createTemp(path string) (*os.File, error) {
	folder, prefix := filepath.Dir(path), "."+filepath.Base(path)+".saving-"
	entries, _ := os.ReadDir(folder) // a folder that is unusable is reported below
	for _, entry := range entries {
		digits, ours := strings.CutPrefix(entry.Name(), prefix)
		if ours && digits != "" && strings.Trim(digits, "0123456789") == "" && entry.Type().IsRegular() {
			_ = os.Remove(filepath.Join(folder, entry.Name())) // another user's leftover is no reason to stop
		}
	}
	temp, err := os.CreateTemp(folder, prefix+"*")
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("uid %d cannot create a file in %q: %w", os.Geteuid(), folder, cause.Err)
	}
	return temp, err
}
