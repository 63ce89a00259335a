package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"syscall"
)

// reached is told of each step after which a kill would leave the folder in a
// new state. Tests stop the process there.
var reached = func(string) {}

// File is one server's sole use of a snapshot's path, from before it loads until
// it has saved. The rule that it keeps: a snapshot at the path is always true.
//
//	Open -> Load -> Discard -> Save -> Close
//	                ^ before the first change to the cache, if there is one
type File struct {
	name string // as the user gave it
	path string // with no symbolic links
	lock *os.File

	mu     sync.Mutex
	loaded *os.File // the snapshot that was loaded, until it is discarded
}

// Open takes path for this process, waiting if another server is saving there.
// It checks that a snapshot could be saved, so that a mistake shows at start and
// not when the cache is about to be lost. Call it as the user that will save.
func Open(ctx context.Context, path string) (*File, error) {
	f := &File{name: path}
	var err error
	if f.path, err = resolve(path); err != nil {
		return nil, unusable(path, err)
	}
	if f.lock, err = awaitLock(ctx, f.path, os.O_CREATE, nil); err != nil {
		return nil, unusable(path, err)
	}
	reached("locked")
	if err := f.prepare(); err != nil {
		f.Close()
		return nil, unusable(path, err)
	}
	return f, nil
}

func (f *File) prepare() error {
	// Only a holder of the lock writes these, so their writers are dead.
	for _, leftover := range temporaries(f.path) {
		_ = os.Remove(leftover) // another user's leftover is no reason to stop
	}
	temp, err := createTemp(f.path)
	if err != nil {
		return err
	}
	reached("folder tried")
	// The sync also completes the Discard of a server that was killed in the middle of it.
	return errors.Join(temp.Close(), os.Remove(temp.Name()), syncFolder(f.path))
}

// Load gives the snapshot to read, and reports whether there was one. The file
// stays until Discard.
//
// The whole file is verified before read is called, so read sees nothing of a
// damaged, newer or foreign file. Such a file is moved aside, and the error is
// a *RejectedError. After any other error the file is still in place, and the
// server must not start.
func (f *File) Load(ctx context.Context, read func(*Reader) error) (bool, error) {
	in, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err == nil {
		if err = f.load(ctx, in, read); err != nil {
			_ = in.Close()
		}
	}
	if err != nil {
		return false, fmt.Errorf("cannot load the cache from %q: %w", f.name, err)
	}
	f.loaded = in
	reached("loaded")
	if !owned(in) {
		// Its removal may be refused, which is better learnt now than at the first change.
		return true, f.Discard()
	}
	return true, nil
}

func (f *File) load(ctx context.Context, in *os.File, read func(*Reader) error) error {
	reason := pass(ctx, in, (*Reader).drain)
	if reason == nil {
		return pass(ctx, in, read)
	}
	if rejection(reason) == "" {
		return reason
	}
	aside, err := keepAside(f.path, rejection(reason))
	if err != nil {
		return fmt.Errorf("%w, and it cannot be moved aside: %w", reason, err)
	}
	return &RejectedError{Reason: reason, KeptAs: aside}
}

// pass runs read over in from its start.
func pass(ctx context.Context, in *os.File, read func(*Reader) error) error {
	if _, err := in.Seek(0, io.SeekStart); err != nil {
		return err
	}
	r, err := NewReader(readerFunc(func(p []byte) (int, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		return in.Read(p)
	}))
	if err != nil {
		return err
	}
	return read(r)
}

type readerFunc func([]byte) (int, error)

func (read readerFunc) Read(p []byte) (int, error) { return read(p) }

// owned reports whether this process has an owner's rights over f.
func owned(f *os.File) bool {
	var stat syscall.Stat_t
	return os.Geteuid() == 0 || syscall.Fstat(int(f.Fd()), &stat) == nil && int(stat.Uid) == os.Geteuid()
}

// Discard durably removes the snapshot that was loaded. Until it has succeeded,
// nothing may happen that makes the snapshot untrue. It may be called again, and
// from any goroutine.
func (f *File) Discard() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.loaded == nil {
		return nil
	}
	var err error
	if stillNamed(f.loaded) {
		err = os.Remove(f.path)
	}
	reached("removed")
	if err == nil {
		err = syncFolder(f.path)
	}
	if err != nil {
		return fmt.Errorf("cannot remove the snapshot %q, which would bring old values back: %w", f.name, err)
	}
	// The last close frees the file's blocks, which takes too long for a client to wait.
	go func(loaded *os.File) { _ = loaded.Close() }(f.loaded)
	f.loaded = nil
	return nil
}

// Current reports whether the snapshot that was loaded is still there, and so still true.
func (f *File) Current() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.loaded != nil && stillNamed(f.loaded)
}

// Save writes a snapshot with the items that fill gives to the Writer, which
// Save closes. The file appears whole and synced, or not at all. The cache must
// not change from now on.
func (f *File) Save(h Header, fill func(*Writer) error) error {
	if err := f.save(h, fill); err != nil {
		return fmt.Errorf("cannot save the cache to %q: %w", f.name, err)
	}
	return nil
}

func (f *File) save(h Header, fill func(*Writer) error) error {
	// Opening a pipe that has come to the path would block.
	if _, err := resolve(f.path); err != nil {
		return err
	}
	if err := f.confirmLock(); err != nil {
		return err
	}
	temp, err := createTemp(f.path)
	if err != nil {
		return err
	}
	reached("saving")
	err = errors.Join(writeSynced(temp, h, fill), temp.Close())
	reached("written")
	if err == nil {
		err = spareStranger(f.path)
	}
	if err == nil {
		err = os.Rename(temp.Name(), f.path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	reached("renamed")
	return syncFolder(f.path)
}

// confirmLock takes the lock again if someone has deleted its file, unless
// another server has used the path since: that one may have had later values.
// A server always leaves a lock file or a snapshot behind.
func (f *File) confirmLock() error {
	if stillNamed(f.lock) {
		return nil
	}
	errTaken := errors.New("its lock file was deleted, and another server has used the path since")
	if _, err := os.Lstat(f.path); err == nil && !f.Current() {
		return errTaken
	}
	lock, err := tryLock(f.path, os.O_CREATE|os.O_EXCL)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, ErrInUse) {
		return errTaken
	} else if err != nil {
		return err
	}
	_ = f.lock.Close()
	f.lock = lock
	return nil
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

// Close lets the next server have the path.
func (f *File) Close() {
	if _, err := os.Lstat(f.path); err == nil && stillNamed(f.lock) {
		_ = os.Remove(f.lock.Name()) // one that stays does no harm
	}
	reached("closing")
	_ = f.lock.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.loaded != nil {
		_ = f.loaded.Close()
	}
}
