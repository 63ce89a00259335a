package snapshot

import (
	"cmp"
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

func unusable(path string, err error) error {
	return fmt.Errorf("cannot keep a snapshot at %q: %w", path, err)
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

func tempPrefix(path string) string { return "." + filepath.Base(path) + ".saving-" }

// temporaries lists the files of unfinished saves to path.
func temporaries(path string) (found []string) {
	folder := filepath.Dir(path)
	entries, _ := os.ReadDir(folder) // a folder that is unusable is reported when a file is created in it
	for _, entry := range entries {
		digits, ours := strings.CutPrefix(entry.Name(), tempPrefix(path))
		if ours && digits != "" && strings.Trim(digits, "0123456789") == "" && entry.Type().IsRegular() {
			found = append(found, filepath.Join(folder, entry.Name()))
		}
	}
	return found
}

// createTemp opens a new file with mode 0600 beside path.
func createTemp(path string) (*os.File, error) {
	temp, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path)+"*")
	if err != nil {
		return nil, cannotCreate(path, err)
	}
	return temp, nil
}

func cannotCreate(path string, err error) error {
	return fmt.Errorf("uid %d cannot create a file in %q: %w", os.Geteuid(), filepath.Dir(path), cmp.Or(errors.Unwrap(err), err))
}

// syncFolder makes a rename or a removal of path survive a power cut.
func syncFolder(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
