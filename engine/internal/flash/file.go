package flash

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// The faults that come with no error from the system.
var (
	ErrDamaged = errors.New("a value does not match its checksum")
	ErrShort   = errors.New("it has been cut short")
	ErrSlow    = errors.New("it does not answer")
)

// Device is the I/O on one file.
type Device interface {
	// Read fills the spans from offset on.
	Read(spans [][]byte, offset int64) error
	// ReadCached does so only if that needs no waiting for the disk.
	ReadCached(spans [][]byte, offset int64) bool
	// Write starts data on its way to the disk.
	Write(data []byte, offset int64) error
	// Sync waits until all that was written is there.
	Sync() error
	Close() error
}

type file struct {
	File
	device Device
	pages  int
	blocks chan *block // to be written

	mu       sync.Mutex
	reported [2]time.Time // of the latest failed read, and write
}

func (l *Log) openFile(spec File) (*file, error) {
	// With O_NONBLOCK, a named pipe is refused below instead of hanging the start.
	handle, err := os.OpenFile(spec.Path, os.O_RDWR|os.O_CREATE|unix.O_NONBLOCK, 0o600)
	if err != nil {
		return nil, cause(err)
	}
	d := &disk{file: handle, fd: int(handle.Fd())}
	if err := d.prepare(spec.Size); err != nil {
		_ = d.Close() // nothing was written
		return nil, err
	}
	if err := handle.Chmod(0o600); err != nil {
		l.opts.Report(fmt.Errorf("flash file %q: others may read it, since its mode cannot be set to 0600: %w", spec.Path, cause(err)))
	}
	f := &file{File: spec, device: d, pages: int(spec.Size >> l.pageShift), blocks: make(chan *block, len(l.buffer.blocks))}
	if l.opts.Wrap != nil {
		f.device = l.opts.Wrap(d)
	}
	return f, nil
}

// cause leaves out the path, which the caller has named.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}

// reportEvery keeps a failing file to one line in the log for a good while.
const reportEvery = 10 * time.Minute

type direction uint8

const (
	reading direction = iota
	writing
)

func (l *Log) report(f *file, d direction, err error) {
	now := l.opts.Now()
	f.mu.Lock()
	due := now.Sub(f.reported[d]) >= reportEvery
	if due {
		f.reported[d] = now
	}
	f.mu.Unlock()
	if due {
		outcome := [...]string{"values that cannot be read from it are misses", "values that cannot be written to it are evicted"}
		l.opts.Report(fmt.Errorf("flash file %q: %w; %s", f.Path, err, outcome[d]))
	}
}

// disk is the Device of a real file. It reads and writes through the page
// cache, so that memory which nothing else wants saves reads.
type disk struct {
	file *os.File
	fd   int
	cacheProbe
}

func (d *disk) prepare(size int64) error {
	info, err := d.file.Stat()
	if err != nil {
		return cause(err)
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	if err := lock(d.fd); errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return errors.New("it is in use by another server, or is named twice")
	} else if err != nil {
		return fmt.Errorf("it cannot be locked: %w", err)
	}
	if err := d.file.Truncate(size); err != nil {
		return fmt.Errorf("it cannot be given %d MiB: %w", size>>20, cause(err))
	}
	adviseRandom(d.fd)
	return nil
}

// maxSpans is IOV_MAX.
const maxSpans = 1024

func (d *disk) Read(spans [][]byte, offset int64) error {
	for len(spans) > 0 {
		n, err := unix.Preadv(d.fd, spans[:min(len(spans), maxSpans)], offset)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return err
		case n == 0:
			return ErrShort
		}
		offset += int64(n)
		for len(spans) > 0 && n >= len(spans[0]) {
			n, spans = n-len(spans[0]), spans[1:]
		}
		if n > 0 {
			if _, err := d.file.ReadAt(spans[0][n:], offset); errors.Is(err, io.EOF) {
				return ErrShort
			} else if err != nil {
				return cause(err)
			}
			offset, spans = offset+int64(len(spans[0])-n), spans[1:]
		}
	}
	return nil
}

func (d *disk) Write(data []byte, offset int64) error {
	if _, err := d.file.WriteAt(data, offset); err != nil {
		return cause(err)
	}
	startWriteback(d.fd, offset, len(data))
	return nil
}

func (d *disk) Sync() error  { return syncData(d.fd) }
func (d *disk) Close() error { return d.file.Close() }
