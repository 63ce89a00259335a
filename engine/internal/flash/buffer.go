package flash

import (
	"sync"
	"time"
)

const (
	// largestBlock is where larger writes stop being cheaper for each byte.
	largestBlock = 256 << 10
	// minBlocks is one for each of two Writers to fill, and one of each on its way out.
	minBlocks = 4

	// After a failed write nothing is written for writePause, and the file's free
	// pages are left alone for pageRest. On a full disk the log then goes on in
	// the pages that already have their space.
	writePause = time.Second
	pageRest   = time.Minute
)

// block holds the log's bytes from start up to end, within one page.
type block struct {
	data       []byte
	start, end position        // equal while it is idle; guarded by buffer.mu
	written    *sync.WaitGroup // is told when the file has it
}

// buffer is the blocks.
type buffer struct {
	blocks []block
	idle   chan *block
	mu     sync.RWMutex // guards each block's range and bytes, but for the write to its file
}

func (b *buffer) init(bytes, pageSize int) {
	size := min(largestBlock, pageSize)
	for size > pageHead && size*minBlocks > bytes {
		size /= 2
	}
	b.blocks = make([]block, max(bytes/size, minBlocks))
	b.idle = make(chan *block, len(b.blocks))
	for i := range b.blocks {
		b.blocks[i].data = make([]byte, size)
		b.idle <- &b.blocks[i]
	}
}

func (b *buffer) size() int { return len(b.blocks) * len(b.blocks[0].data) }

func (b *buffer) setRange(blk *block, start, end position) {
	b.mu.Lock()
	defer b.mu.Unlock()
	blk.start, blk.end = start, end
}

// read deals with the start of the n bytes at at. If a block has it, read copies
// as many as that block has. If not, it tells how many lie before the next block.
func (b *buffer) read(to *scatter, at position, n int) (length int, copied bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	for i := range b.blocks {
		if blk := &b.blocks[i]; blk.start <= at && at < blk.end {
			data := blk.data[at-blk.start : min(blk.end, at+position(n))-blk.start]
			n = len(data)
			for _, span := range to.take(n) {
				data = data[copy(span, data):]
			}
			return n, true
		} else if at < blk.start {
			n = min(n, int(blk.start-at))
		}
	}
	return n, false
}

// writeBlocks is a file's goroutine. It syncs in the background after each half
// of the file's share of Options.Unsynced, and waits if the last sync is still
// running. Dirty pages are the only ones that a container cannot give up at once.
func (l *Log) writeBlocks(f *file) {
	var syncing sync.WaitGroup
	defer syncing.Wait()
	inUse, unsynced := false, 0
	for blk := range f.blocks {
		// Only this goroutine changes the range of a block that has been sent to it.
		p, data := l.pageAt(blk.start), blk.data[:blk.end-blk.start]
		var err error
		if !inUse {
			err = f.writeHeader(token{})
			inUse = err == nil
		}
		if err == nil {
			err = f.device.Write(data, p.offset(blk.start))
		}
		if err != nil {
			p.unwritten.Store(true)
			l.writeFailed(f, err)
		} else {
			l.counts[BytesWritten].Add(int64(len(data)))
		}
		l.buffer.setRange(blk, 0, 0)
		p.buffered.Add(-1)
		written := blk.written
		l.buffer.idle <- blk
		written.Done()

		if unsynced += len(data); unsynced >= l.opts.Unsynced/len(l.files)/2 {
			unsynced = 0
			syncing.Wait()
			syncing.Go(func() {
				if err := f.device.Sync(); err != nil {
					l.writeFailed(f, err)
				}
			})
		}
	}
}

// offset is where a byte of the page lies in its file.
func (p *page) offset(at position) int64 { return p.base + pageHead + int64(at-p.start) }

func (l *Log) writeFailed(f *file, err error) {
	now := l.opts.Now()
	l.mu.Lock()
	for i := range l.pages {
		if p := &l.pages[i]; p.file == f && p.state != sealed {
			p.restUntil = now.Add(pageRest)
		}
	}
	l.mu.Unlock()
	l.pausedUntil.Store(now.Add(writePause).UnixNano())
	l.counts[WriteErrors].Add(1)
	l.report(f, writing, err)
}
