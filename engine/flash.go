package engine

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"slabd/engine/internal/evict"
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
)

// FlashFile is a file for cold values, and the size that it is given.
type FlashFile struct {
	Path string
	Size int64
}

// FlashOptions sets up the flash tier. The zero value of each field but Files is a default.
type FlashOptions struct {
	Files []FlashFile
	// PageSize is the unit in which the files are reclaimed. It is rounded down
	// to a power of two, and fitted to the files.
	PageSize int
	// WriteBuffer is the most memory for values on their way to the files. It
	// counts against Options.Memory, and is at most 1/64 of it.
	WriteBuffer int
	// PageCache is how much may wait in the system's cache to be written, if that is more
	// than an eighth of Options.Memory. It lets stores ride out a pause of the disk.
	PageCache int
	// Readers is how many reads each file may have under way.
	Readers int
	// Report is told of a file's faults, at most once in ten minutes. It is called with no stripe held.
	Report func(error)

	// For tests.
	log         flash.Options // Wrap and Patience
	readTimeout time.Duration
}

const (
	defaultWriteBuffer = 4 << 20
	// writeBufferShare keeps the buffer from taking the place of many keys in a small cache.
	writeBufferShare = 64
	// defaultReaders keeps an SSD several reads deep, which is where most of its speed is.
	defaultReaders = 8
	// defaultReadTimeout is longer than clients wait, so that a slow disk costs no value.
	defaultReadTimeout = 10 * time.Second
	// checkpointTimeout leaves a stop time to save the rest of the cache.
	checkpointTimeout = 10 * time.Second
)

// FlashSettings is what may be changed while the flash tier runs.
type FlashSettings struct {
	// ItemSize is the size, as memcached counts an item's, from which a value may go to flash.
	ItemSize int
	// ItemAge is the idle seconds after which a value goes there even if memory is free. Negative is never.
	ItemAge int64
	// RecacheReads is how many reads in close succession bring a value back to memory. 0 is never.
	RecacheReads int
	// FreePages is how many pages to keep free, or 0 for about one in a hundred.
	FreePages int
	// MaxFill is the share of live bytes under which a page is compacted rather than evicted.
	MaxFill float64
	// DropUnread lets compaction drop values that have not been read, once fewer
	// than DropUnder pages are free. A DropUnder of 0 is the same as FreePages.
	DropUnread bool
	DropUnder  int
}

// defaultFlashSettings are memcached's, but for RecacheReads: it picks one in
// 2000 repeated reads at random, since it does not know how close they were.
var defaultFlashSettings = FlashSettings{ItemSize: 512, ItemAge: -1, RecacheReads: 3, MaxFill: flash.DefaultMaxFill}

// flashTier keeps cold values in a flash.Log. An item whose value is there has
// the bit item.OnFlash, and an encoded flash.Location in place of its value.
//
//	flash_write.go   values go there
//	flash_stage.go   which do, as memory fills, and what is evicted if they cannot
//	flash_read.go    operations get them, and bring back those that are read often
//	flash_queue.go   reads that have to wait for the disk run on goroutines of their own
//	reserve.go       a cache that never evicts keeps memory for those reads
//	flash_index.go   the log moves and drops them as it reclaims its pages
type flashTier struct {
	opts      FlashOptions
	log       *flash.Log
	writer    *flash.Writer
	inMemory  *evict.Selector // among the items that are not on flash
	shrinking *flashStage     // the sizer's
	disks     []*readQueue    // one for each file
	repeats   *flash.Repeats
	evicted   *flash.Evicted
	settings  atomic.Pointer[FlashSettings]
	counts    [flashCounters]atomic.Int64
	// queueUntil is when reads are next tried without the queue, in Clock.Elapsed.
	queueUntil atomic.Int64

	tuning  sync.Mutex // held to change settings
	tuned   signal     // has a new ItemAge take effect at once
	stop    chan struct{}
	running sync.WaitGroup
	closing sync.Once
}

// OpenFlash turns the flash tier on. Call it once, before any item is stored.
// An error names the file at fault.
func (e *Engine) OpenFlash(opts FlashOptions) error {
	t, err := e.newFlashTier(opts)
	if err != nil {
		return err
	}
	t.log.Start(flashIndex{e.newBackgroundWorker()})
	idle := &idleSweep{spiller: spiller{w: e.newBackgroundWorker()}}
	t.running.Go(func() { idle.run(t) })
	e.sizing.wake()
	e.evicting.wake()
	return nil
}

// newFlashTier starts the readers, and none of the work in the background.
func (e *Engine) newFlashTier(opts FlashOptions) (*flashTier, error) {
	if e.flash.Load() != nil {
		return nil, errors.New("flash is already on")
	}
	memory := int(e.memory.Load())
	opts.WriteBuffer = min(cmp.Or(opts.WriteBuffer, defaultWriteBuffer), memory/writeBufferShare)
	opts.Readers = cmp.Or(opts.Readers, defaultReaders)
	opts.readTimeout = cmp.Or(opts.readTimeout, defaultReadTimeout)
	if opts.Report == nil {
		opts.Report = func(error) {}
	}
	o := opts.log
	o.PageSize, o.Buffer, o.NoEvict, o.Report, o.Now = opts.PageSize, opts.WriteBuffer, e.opts.NoEvict, opts.Report, e.opts.Clock.Now
	// A container's limit is commonly a fifth over the cache's. The most is a second of a slow disk's work.
	o.Unsynced = min(max(memory/8, opts.PageCache, 4<<20), 128<<20)
	for _, f := range opts.Files {
		o.Files = append(o.Files, flash.File(f))
	}
	log, err := flash.Open(o)
	if err != nil {
		return nil, err
	}

	t := &flashTier{
		opts: opts, log: log, writer: log.NewWriter(), repeats: flash.NewRepeats(memory), evicted: flash.NewEvicted(memory),
		inMemory: e.newSelector(0), shrinking: e.newFlashStage(e.newBackgroundWorker()), tuned: make(signal, 1), stop: make(chan struct{}),
	}
	for range opts.Files {
		t.disks = append(t.disks, e.newReadQueue(t))
	}
	t.tune(defaultFlashSettings)
	e.flash.Store(t)
	e.SetAutomove(true)
	e.curve.Stop() // see MissRatios
	return t, nil
}

func (e *Engine) newBackgroundWorker() *Worker {
	w := e.NewWorker()
	w.background = true
	return w
}

func (t *flashTier) tune(s FlashSettings) {
	used := t.log.Tune(flash.Tuning{FreePages: s.FreePages, MaxFill: s.MaxFill, DropUnread: s.DropUnread, DropUnder: s.DropUnder})
	s.FreePages, s.DropUnder = used.FreePages, used.DropUnder
	t.settings.Store(&s)
}

// TuneFlash lets change alter the settings of the flash tier, if that is on.
func (e *Engine) TuneFlash(change func(*FlashSettings)) {
	if t := e.flash.Load(); t != nil {
		t.tuning.Lock()
		defer t.tuning.Unlock()
		s := *t.settings.Load()
		change(&s)
		t.tune(s)
		t.tuned.wake()
	}
}

// flashMemory is the part of the limit that the tier's buffers and tables take.
func (e *Engine) flashMemory() int {
	t := e.flash.Load()
	if t == nil {
		return 0
	}
	return t.log.Memory() + t.repeats.Memory() + t.evicted.Memory()
}

// closeFlash waits for the I/O that is under way.
func (e *Engine) closeFlash() {
	if t := e.flash.Load(); t != nil {
		t.closing.Do(func() {
			t.log.Freeze()
			close(t.stop)
			t.running.Wait()
			if err := t.log.Close(); err != nil {
				t.opts.Report(err)
			}
		})
	}
}

// locationOf is where the value of an item that is OnFlash lies.
func locationOf(it *item.Item) flash.Location {
	s := it.State()
	return flash.Parse(it.Inline(s), len(it.Key(s)))
}

// CheckpointFlash ends all writing to flash, makes the files durable, and
// returns what ResumeFlash needs in the next process. It returns nil if flash is off.
func (e *Engine) CheckpointFlash() ([]byte, error) {
	if t := e.flash.Load(); t != nil {
		return t.log.Checkpoint(checkpointTimeout)
	}
	return nil, nil
}

// ResumeFlash lets items be restored that point into the files, if those are just
// as the checkpoint left them. Call done once all such items have been restored.
func (e *Engine) ResumeFlash(checkpoint []byte) (done func(), err error) {
	t := e.flash.Load()
	if t == nil {
		return nil, errors.New("flash is off")
	}
	if err := t.log.Resume(checkpoint); err != nil {
		return nil, err
	}
	return t.log.EndResume, nil
}

// RestoreOnFlash is Store, with wr.Restore set, for the bytes that Item.Stored
// gave for an item that was OnFlash. They are NotStored unless ResumeFlash has succeeded.
func (w *Worker) RestoreOnFlash(k Key, wr *Write, stored []byte) Result {
	t, loc := w.e.flash.Load(), flash.Parse(stored, len(k.name))
	if !w.e.Fits(len(k.name), loc.Size()) {
		return Result{Status: TooLarge}
	}
	if t == nil || !t.log.Adopt(loc) {
		return Result{Status: NotStored}
	}
	result := w.restore(k, wr, &payload{inline: stored}, item.OnFlash)
	if result.Size = loc.Size(); result.Status != OK {
		t.log.Release(loc)
	}
	return result
}
