package flash

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
)

// version is that of the files and of a checkpoint.
const version = 1

var magic = [12]byte([]byte("slabd flash\n"))

// token ties a file to a checkpoint. It is drawn anew for each file at each
// checkpoint, and is zeroed before the file next changes. Should a power cut undo
// just that, the records that were overwritten fail their checksums.
type token [16]byte

// fileHeader starts each file. Like the types below it is stored little-endian, with no padding.
type fileHeader struct {
	Magic   [12]byte
	Version uint32
	Token   token
}

// A checkpoint is a savedLog, a savedFile for each file, and a savedPage for each page.
type (
	savedLog struct {
		Version, PageShift, Files uint32
		Salt, Generation          uint64
	}
	savedFile struct {
		Pages uint32
		Token token
	}
	savedPage struct {
		Generation uint64 // 0 if it is free
		Next       uint32
		First, End position

		CarriedAt         position
		CarriedGeneration uint64
		CarriedSize       int32
		CarriedKeyLen     uint8
	}
)

func (f *file) writeHeader(t token) error {
	b, err := binary.Append(nil, le, fileHeader{magic, version, t})
	if err == nil {
		err = f.device.Write(b, 0)
	}
	return err
}

func (f *file) hasToken(t token) error {
	b := make([]byte, binary.Size(fileHeader{}))
	var h fileHeader
	err := f.device.Read([][]byte{b}, 0)
	if err == nil {
		_, err = binary.Decode(b, le, &h)
	}
	if err == nil && h != (fileHeader{magic, version, t}) {
		err = errors.New("it is another file, or has been used since")
	}
	return err
}

// Checkpoint freezes the log, makes the files durable, and returns what Resume
// needs to know of them. It gives up after limit, so that a stuck disk cannot hold up a stop.
func (l *Log) Checkpoint(limit time.Duration) ([]byte, error) {
	l.Freeze()
	var state []byte
	done := make(chan error, 1)
	l.saving.Go(func() {
		var err error
		state, err = l.checkpoint()
		done <- err
	})
	select {
	case err := <-done:
		return state, err
	case <-time.After(limit):
		return nil, fmt.Errorf("flash file %q: %w", l.files[0].Path, ErrSlow)
	}
}

func (l *Log) checkpoint() ([]byte, error) {
	l.reclaiming.Wait()
	for _, w := range l.writers {
		w.Sync()
		w.mu.Lock()
		w.seal(len(w.pages))
		w.mu.Unlock()
	}

	files := make([]savedFile, len(l.files))
	for i, f := range l.files {
		files[i].Pages = uint32(f.pages)
		_, _ = rand.Read(files[i].Token[:]) // it never fails
		// One sync does for records and header: a record that it loses fails its checksum.
		if err := cmp.Or(f.writeHeader(files[i].Token), f.device.Sync()); err != nil {
			return nil, fmt.Errorf("flash file %q: %w", f.Path, err)
		}
	}

	pages := make([]savedPage, len(l.pages))
	l.mu.Lock()
	head := savedLog{version, uint32(l.pageShift), uint32(len(files)), l.salt, l.generation}
	for i := range l.pages {
		if p, c := &l.pages[i], l.pages[i].carried; p.state != free {
			pages[i] = savedPage{p.generation.Load(), p.next.Load(), p.first, p.end, c.at, c.generation, c.size, c.keyLen}
		}
	}
	l.mu.Unlock()
	var b bytes.Buffer
	err := errors.Join(binary.Write(&b, le, head), binary.Write(&b, le, files), binary.Write(&b, le, pages))
	return b.Bytes(), err
}

// Resume takes up the pages of a checkpoint, if the files are just as it left
// them and nothing has been written. The caller then passes each item's location
// to Adopt, and calls EndResume. Until then no page is freed.
func (l *Log) Resume(state []byte) error {
	errShape := errors.New("the number or sizes of the flash files, or the size of their pages, have changed")
	r := bytes.NewReader(state)
	var head savedLog
	files, pages := make([]savedFile, len(l.files)), make([]savedPage, len(l.pages))
	if binary.Read(r, le, &head) != nil || head.Version != version {
		return errors.New("the flash files are of another version")
	}
	if int(head.PageShift) != l.pageShift || int(head.Files) != len(files) ||
		binary.Read(r, le, files) != nil || binary.Read(r, le, pages) != nil || r.Len() != 0 {
		return errShape
	}
	for i, f := range l.files {
		if int(files[i].Pages) != f.pages {
			return errShape
		}
		if err := f.hasToken(files[i].Token); err != nil {
			return fmt.Errorf("flash file %q: %w", f.Path, err)
		}
	}
	if slices.ContainsFunc(pages, l.impossible) {
		return errors.New("the snapshot's table of flash pages is damaged")
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.generation != 0 {
		return errors.New("flash is already in use")
	}
	l.salt, l.generation, l.resuming = head.Salt, head.Generation, true
	for i, saved := range pages {
		if p := &l.pages[i]; saved.Generation != 0 {
			p.generation.Store(saved.Generation)
			p.next.Store(saved.Next)
			p.state, p.sealedAt, p.first, p.end = sealed, saved.Generation, saved.First, saved.End
			p.carried = Ref{Location{saved.CarriedAt, saved.CarriedSize, saved.CarriedKeyLen}, saved.CarriedGeneration}
		}
	}
	return nil
}

func (l *Log) impossible(p savedPage) bool {
	last := position(len(l.pages)) << l.pageShift
	return int(p.Next) >= len(l.pages) || p.First > p.End || p.End > last || p.CarriedAt >= last
}

// Adopt makes a record of the checkpoint live. It refuses one that does not lie in the pages that Resume took up.
func (l *Log) Adopt(loc Location) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.resuming || int(loc.at>>l.pageShift) >= len(l.pages) || loc.at < l.pageAt(loc.at).start {
		return false
	}
	ok := true
	l.eachPage(loc, func(p *page, _ int) { ok = ok && p.state == sealed })
	if ok {
		l.charge(loc, 1)
	}
	return ok
}

// EndResume lets the pages in which nothing was adopted be used again.
func (l *Log) EndResume() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.resuming = false
	signal(l.needRoom)
}
