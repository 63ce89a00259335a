package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

var errClosed = errors.New("the snapshot has been ended")

// Writer produces a stream: for each item Begin, then Write until the value is
// complete, and Close at the end. The first error sticks, so a stream in which
// anything failed never gets its end marker.
type Writer struct {
	out     io.Writer
	header  Header
	block   []byte // room for the length, then the payload so far
	crc     uint32
	owed    int // bytes of the current value still to come
	records uint64
	err     error
}

// NewWriter starts a stream on out, which needs no buffering.
func NewWriter(out io.Writer, h Header) *Writer {
	opening, crc := preamble(h.version())
	w := &Writer{out: out, header: h, crc: crc, block: make([]byte, wordSize, wordSize+maxPayload+wordSize)}
	w.block = h.appendTo(w.block)
	_, w.err = out.Write(opening)
	return w
}

// Begin starts an item, whose r.Size bytes of value must follow through Write.
// It keeps no reference to r.
func (w *Writer) Begin(r *Record) error {
	switch {
	case w.err != nil:
	case len(r.Key) == 0 || len(r.Key) > MaxKeyLength:
		w.err = fmt.Errorf("a key of %d bytes is outside 1 to %d", len(r.Key), MaxKeyLength)
	case r.Size < 0 || r.Size > MaxValueSize:
		w.err = fmt.Errorf("a value of %d bytes is outside 0 to %d", r.Size, MaxValueSize)
	case !w.header.allows(r.Kind):
		w.err = fmt.Errorf("version %d has no record of kind %d", w.header.version(), r.Kind)
	case w.startEntry(recordSize + len(r.Key)):
		w.block = r.appendTo(w.block)
		w.owed = r.Size
		w.records++
	}
	return w.err
}

// Write adds the next piece of the current value.
func (w *Writer) Write(p []byte) (int, error) {
	if w.err == nil && len(p) > w.owed {
		w.err = fmt.Errorf("a value is %d bytes longer than its record says", len(p)-w.owed)
	}
	done := 0
	for w.err == nil && done < len(p) {
		if w.room() == 0 {
			w.flush()
			continue
		}
		n := min(len(p)-done, w.room())
		w.block = append(w.block, p[done:done+n]...)
		done += n
	}
	w.owed -= done
	return done, w.err
}

// Close ends the stream. It does not close the underlying writer.
func (w *Writer) Close() error {
	if w.err == nil && w.startEntry(endSize) {
		w.block = binary.LittleEndian.AppendUint64(append(w.block, 0), w.records)
		w.flush()
	}
	if w.err != nil {
		return w.err
	}
	w.err = errClosed
	return nil
}

// startEntry makes room for size bytes that may not span blocks.
func (w *Writer) startEntry(size int) bool {
	if w.owed > 0 {
		w.err = fmt.Errorf("a value is %d bytes shorter than its record says", w.owed)
	} else if w.room() < size {
		w.flush()
	}
	return w.err == nil
}

func (w *Writer) room() int { return wordSize + maxPayload - len(w.block) }

func (w *Writer) flush() {
	binary.LittleEndian.PutUint32(w.block, uint32(len(w.block)-wordSize))
	w.crc = checksum(w.crc, w.block)
	_, w.err = w.out.Write(binary.LittleEndian.AppendUint32(w.block, w.crc))
	w.block = w.block[:wordSize]
}
