package flash

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// MinFileSize gives a file minPages of the smallest pages.
	MinFileSize = minPages * minPageSize

	minPageSize = 64 << 10
	// minPages leaves most of the log for records beside two open pages and two free ones.
	minPages = 16
	// maxPages keeps a pass over the page table well under a millisecond.
	maxPages = 1 << 16
	// By default a page is about 1/256 of the log, so that little lies free and
	// little is evicted at once, but no larger than memcached's.
	usualPages       = 256
	largestUsualPage = 64 << 20
	// pageHead is unused at the start of each page. A file's first page has the file's header there.
	pageHead = 4 << 10

	// defaultPatience is how long a Writer waits for a block or a page. It rides
	// out a slow write, and lets the caller turn to other work when the disk is stuck.
	defaultPatience = 100 * time.Millisecond
)

// File is one file of a log.
type File struct {
	Path string
	Size int64
}

// Options sets up a Log.
type Options struct {
	Files []File
	// PageSize is a wish, or 0: the pages are a power of two, and not too few or too many.
	PageSize int
	// Buffer is the bytes that wait in memory to be written.
	Buffer int
	// Unsynced is about the most bytes that wait in the kernel's page cache to be written.
	Unsynced int
	// NoEvict keeps every live record that can be read: a full log refuses new ones.
	NoEvict bool
	// Report is told of a file's faults, at most once in a while.
	Report func(error)

	// Wrap, if not nil, stands between the log and each file. Tests inject faults with it.
	Wrap func(Device) Device
	// Patience is how long a Writer waits for room, if not the default.
	Patience time.Duration
	// Now is the system's clock by default.
	Now func() time.Time
}

// Log is a set of files that hold records. It is safe for concurrent use.
type Log struct {
	opts      Options
	files     []*file
	pages     []page
	pageShift int
	salt      uint64 // changed only by Resume, before there is any record
	buffer    buffer
	counts    [counters]atomic.Int64
	records   atomic.Int64
	tuning    atomic.Pointer[Tuning]
	// pausedUntil is when writing starts again after a failure, in Unix nanoseconds.
	pausedUntil atomic.Int64

	mu         sync.Mutex // guards the fields below, and those of each page that are not atomic
	generation uint64     // the latest
	wanted     int        // pages that a Writer has asked for in vain
	resuming   bool

	needRoom, madeRoom chan struct{} // each holds one pending signal
	frozen             chan struct{} // closed to end all writing
	freezing           sync.Once
	writers            []*Writer

	reclaiming, saving, flushing sync.WaitGroup
}

// Open opens and locks the files, and makes those that are missing. The log is
// empty unless Resume is called, and the files keep their bytes until the first write.
func Open(opts Options) (*Log, error) {
	opts.Patience = cmp.Or(opts.Patience, defaultPatience)
	if opts.Now == nil {
		opts.Now = time.Now
	}
	l := &Log{
		opts: opts, salt: rand.Uint64(),
		needRoom: make(chan struct{}, 1), madeRoom: make(chan struct{}, 1), frozen: make(chan struct{}),
	}
	if err := l.choosePageSize(); err != nil {
		return nil, err
	}
	l.buffer.init(opts.Buffer, l.PageSize())
	for _, spec := range opts.Files {
		f, err := l.openFile(spec)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("flash file %q: %w", spec.Path, err), l.Close())
		}
		l.files = append(l.files, f)
	}
	l.layOutPages()
	l.Tune(Tuning{MaxFill: DefaultMaxFill})
	for _, f := range l.files {
		l.flushing.Go(func() { l.writeBlocks(f) })
	}
	return l, nil
}

func (l *Log) choosePageSize() error {
	total, smallest := int64(0), int64(MaxSize)
	for _, f := range l.opts.Files {
		if total += f.Size; f.Size < MinFileSize || f.Size > MaxSize || total > MaxSize {
			return fmt.Errorf("flash file %q: each must have at least 1 MiB, and all together at most 16 TiB", f.Path)
		}
		smallest = min(smallest, f.Size)
	}
	if total == 0 {
		return errors.New("flash needs a file")
	}
	size := cmp.Or(int64(l.opts.PageSize), min(total/usualPages, largestUsualPage))
	size = max(min(size, total/minPages, smallest), minPageSize)
	l.pageShift = bits.Len64(uint64(size)) - 1
	for total>>l.pageShift > maxPages {
		l.pageShift++
	}
	return nil
}

// layOutPages deals the page numbers out to the files in turn. Low numbers are
// used first, so all disks share the load from the start.
func (l *Log) layOutPages() {
	count := 0
	for _, f := range l.files {
		count += f.pages
	}
	l.pages = make([]page, count)
	for n, row := 0, 0; n < count; row++ {
		for _, f := range l.files {
			if row < f.pages {
				p := &l.pages[n]
				p.file, p.base, p.start = f, int64(row)<<l.pageShift, position(n)<<l.pageShift+pageHead
				n++
			}
		}
	}
}

// PageSize is the size of each page.
func (l *Log) PageSize() int { return 1 << l.pageShift }

// Memory is the bytes that the log's buffers and tables take.
func (l *Log) Memory() int { return l.buffer.size() + windowSize + len(l.pages)*pageEntrySize }

// Freeze ends all writing and reclaiming, for good. Records can still be read.
func (l *Log) Freeze() { l.freezing.Do(func() { close(l.frozen) }) }

// Frozen reports whether Freeze has been called.
func (l *Log) Frozen() bool {
	select {
	case <-l.frozen:
		return true
	default:
		return false
	}
}

// Close waits for the I/O that is under way, and closes the files. No Reader or Writer may be in use.
func (l *Log) Close() error {
	l.Freeze()
	l.reclaiming.Wait()
	l.saving.Wait()
	for _, f := range l.files {
		close(f.blocks)
	}
	l.flushing.Wait()
	var err error
	for _, f := range l.files {
		err = errors.Join(err, f.device.Close())
	}
	return err
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
