package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// ErrInUse reports that another server has the path and is not saving to it.
var ErrInUse = errors.New("it is in use by another server; stop that one, or give each server a path of its own")

// patience is how long a server that is not saving may keep another waiting. It
// covers the time from a signal to the start of a save, or from a kill to the
// closing of the lock, on a busy machine. Tests shorten it.
var patience = 3 * time.Second

// retryInterval is what polling for the lock adds to a restart. A blocking flock
// could not be cancelled.
const retryInterval = 5 * time.Millisecond

func lockPath(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".lock")
}

// Await returns once no server has path. It creates nothing, so it may be called
// before privileges are dropped, and it leaves a bad path for Open to report.
// It calls waiting, once, if it finds another server saving.
func Await(ctx context.Context, path string, waiting func()) error {
	resolved, err := resolve(path)
	if err != nil {
		return nil //nolint:nilerr // Open reports it, as the user that will save.
	}
	lock, err := awaitLock(ctx, resolved, 0, waiting)
	if err == nil {
		return lock.Close()
	}
	if errors.Is(err, ErrInUse) || ctx.Err() != nil {
		return unusable(path, err)
	}
	return nil
}

// awaitLock tries for the lock for as long as its holder is saving.
func awaitLock(ctx context.Context, path string, create int, waiting func()) (*os.File, error) {
	for deadline := time.Now().Add(patience); ; {
		lock, err := tryLock(path, create)
		switch {
		case !errors.Is(err, ErrInUse):
			return lock, err
		case len(temporaries(path)) > 0:
			// The holder cleared out all others, so this one is its save.
			deadline = time.Now().Add(patience)
			if waiting != nil {
				waiting()
				waiting = nil
			}
		case time.Now().After(deadline):
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retryInterval):
		}
	}
}

// tryLock opens the lock file of path, with the flags in create, and locks it.
// The kernel lets go when the process ends, however it ends.
func tryLock(path string, create int) (*os.File, error) {
	for {
		lock, err := openLock(lockPath(path), create)
		if err != nil {
			return nil, err
		}
		reached("lock opened")
		err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if errors.Is(err, syscall.ENOLCK) || errors.Is(err, errors.ErrUnsupported) {
			return lock, nil // a file system without locks can still serve one server at a time
		}
		// A holder removes the file before it lets go, and a lock on a removed file excludes no one.
		if err == nil && stillNamed(lock) {
			return lock, nil
		}
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrInUse
		} else if err != nil {
			return nil, fmt.Errorf("cannot lock %q: %w", lock.Name(), err)
		}
	}
}

func openLock(name string, create int) (*os.File, error) {
	const plainFile = syscall.O_NOFOLLOW | syscall.O_NONBLOCK
	// NFS locks only what is open for writing. Elsewhere reading will do, which
	// lets one user take over the file that another's killed server has left.
	lock, err := os.OpenFile(name, os.O_RDWR|plainFile|create, 0o644)
	if errors.Is(err, fs.ErrPermission) && create&os.O_EXCL == 0 {
		if lock, err := os.OpenFile(name, os.O_RDONLY|plainFile, 0); !errors.Is(err, fs.ErrNotExist) {
			return lock, err
		}
	}
	if err != nil {
		return nil, cannotCreate(name, err)
	}
	return lock, nil
}

// stillNamed reports whether the name by which f was opened still leads to it.
func stillNamed(f *os.File) bool {
	opened, err := f.Stat()
	if err != nil {
		return false
	}
	named, err := os.Lstat(f.Name())
	return err == nil && os.SameFile(opened, named)
}
