package flash

// A walk reads windowSize bytes at a time. After a record of largeRecord or more
// it reads only the next header, so that values which are dropped go unread.
const (
	windowSize  = 128 << 10
	largeRecord = 32 << 10
)

// pageBounds is where the records of a sealed page lie.
type pageBounds struct {
	first, end position
	carried    Ref
}

// walker reads the records of a page in order.
type walker struct {
	log    *Log
	reader *Reader
	window []byte // the log's bytes from start on
	start  position
	span   [1][]byte
	fault  error // why the latest walk may have missed records
}

func newWalker(l *Log) walker {
	return walker{log: l, reader: l.NewReader(), window: make([]byte, 0, windowSize)}
}

// walk shows the records with a sound header to visit, until that returns false.
// It passes over damage by trying each place at which a record could start.
// The page is pinned, and so is that of the carried record.
func (w *walker) walk(p *page, bounds pageBounds, visit func(Location, header) bool) {
	w.window, w.fault = w.window[:0], ErrDamaged
	if c := bounds.carried; c != (Ref{}) && c == w.log.Ref(c.Location) {
		if h := w.header(c.at, c.generation, 0); h != nil && !visit(c.Location, h) {
			return
		}
	}
	generation, ahead := p.generation.Load(), windowSize
	for at := bounds.first; at < bounds.end; {
		h := w.header(at, generation, min(ahead, int(bounds.end-at)))
		if h == nil {
			at, ahead = at+alignment, windowSize
			continue
		}
		loc := Location{at, int32(h.valueSize()), uint8(h.keyLen())}
		if !visit(loc, h) {
			return
		}
		if at, ahead = at+position(loc.Bytes()), windowSize; loc.Bytes() >= largeRecord {
			ahead = headerSize + maxKey
		}
	}
}

// header returns the header and key of the record at at, or nil if there is none.
func (w *walker) header(at position, generation uint64, ahead int) header {
	h, _ := w.bytes(at, headerSize, ahead)
	keyLen := header(h).keyLen()
	if keyLen == 0 {
		return nil
	}
	if h, _ = w.bytes(at, headerSize+keyLen, ahead); !w.log.genuine(h, at, generation) {
		return nil
	}
	return h
}

// value passes the value of a record to write, and stops short if it cannot be read.
func (w *walker) value(loc Location, write func([]byte)) {
	l := w.log
	at, skip := loc.at, headerSize+int(loc.keyLen)
	for left := skip + loc.Size(); left > 0; {
		n := min(left, l.room(at), windowSize)
		data, ok := w.bytes(at, n, 0)
		if !ok {
			return
		}
		write(data[min(skip, n):])
		at, left, skip = l.advance(at, n), left-n, max(skip-n, 0)
	}
}

// bytes returns n bytes from at on. If it has to read, it reads up to ahead. What cannot be read is zeros.
func (w *walker) bytes(at position, n, ahead int) (data []byte, ok bool) {
	if at < w.start || at+position(n) > w.start+position(len(w.window)) {
		w.start, w.window = at, w.window[:max(n, ahead)]
		clear(w.window)
		w.span[0] = w.window
		if err := w.reader.fill(w.span[:], at, len(w.window), true); err != nil {
			w.fault = err
			return w.window[:n], false
		}
	}
	return w.window[at-w.start:][:n], true
}
