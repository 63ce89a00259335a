package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
)

type item struct {
	Record
	value string
}

func newItem(r Record, key, value string) item {
	r.Key, r.Size = []byte(key), len(value)
	return item{r, value}
}

// What testdata/version1.snapshot holds.
var (
	sampleHeader = Header{Saved: 1_700_000_000_123, HighestCAS: 1<<63 + 5, FlushAt: 1_700_000_060_000}
	sampleItems  = []item{
		newItem(Record{CAS: 1}, "plain", "value"),
		newItem(Record{Flags: 1<<32 - 1, Expires: 4_102_444_800_001, CAS: 1 << 63, Stale: true}, "empty", ""),
		newItem(Record{Flags: 7, CAS: 3, Won: true, Uses: 255, Age: 1<<32 - 1}, "\x00 \r\n\xff", "\r\nEND\r\n"),
		newItem(Record{CAS: 4, Fetched: true, Uses: 2, Age: 90}, strings.Repeat("k", MaxKeyLength), "longest key"),
	}
)

func writeItems(w *Writer, items []item) error {
	for _, it := range items {
		if err := w.Begin(&it.Record); err != nil {
			return err
		}
		for piece := range slices.Chunk([]byte(it.value), 8000) {
			if _, err := w.Write(piece); err != nil {
				return err
			}
		}
	}
	return nil
}

func encode(t testing.TB, h Header, items []item) []byte {
	t.Helper()
	var b bytes.Buffer
	w := NewWriter(&b, h)
	if err := errors.Join(writeItems(w, items), w.Close()); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func readItems(r *Reader) (items []item, err error) {
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return items, nil
		} else if err != nil {
			return items, err
		}
		value, err := io.ReadAll(r)
		if err != nil {
			return items, err
		}
		items = append(items, newItem(*record, string(record.Key), string(value)))
	}
}

func decode(stream []byte) (Header, []item, error) {
	r, err := NewReader(bytes.NewReader(stream))
	if err != nil {
		return Header{}, nil, err
	}
	items, err := readItems(r)
	return r.Header(), items, err
}

// frame wraps payloads in blocks with correct checksums.
func frame(payloads ...[]byte) []byte {
	stream, crc := preamble(version)
	for _, payload := range payloads {
		block := append(binary.LittleEndian.AppendUint32(nil, uint32(len(payload))), payload...)
		crc = checksum(crc, block)
		stream = binary.LittleEndian.AppendUint32(append(stream, block...), crc)
	}
	return stream
}

func samplePayload(t testing.TB) []byte {
	stream := encode(t, sampleHeader, sampleItems)
	return stream[preambleSize+wordSize : len(stream)-wordSize]
}

func randomText(seed byte, n int) string {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return string(b)
}

func TestVersion1Fixture(t *testing.T) {
	fixture, err := os.ReadFile("testdata/version1.snapshot")
	if err != nil {
		t.Fatal(err)
	}
	h, items, err := decode(fixture)
	if err != nil || h != sampleHeader || !reflect.DeepEqual(items, sampleItems) {
		t.Errorf("read %+v, %+v, %v", h, items, err)
	}
	if !bytes.Equal(encode(t, sampleHeader, sampleItems), fixture) {
		t.Error("the format changed without a new version")
	}
}

func TestEveryPositionOfABlockBoundary(t *testing.T) {
	filler := randomText(1, maxPayload)
	for gap := range 160 {
		items := append([]item{newItem(Record{}, "filler", filler[gap:])}, sampleItems[:gap%3]...)
		if _, got, err := decode(encode(t, sampleHeader, items)); err != nil || !reflect.DeepEqual(got, items) {
			t.Fatalf("gap %d: %d items, %v", gap, len(got), err)
		}
	}
}

func TestValuesInPiecesOrSkipped(t *testing.T) {
	large := randomText(2, 3*maxPayload+17)
	stream := encode(t, sampleHeader, []item{newItem(Record{}, "skipped", large), newItem(Record{}, "read", large)})
	r, err := NewReader(iotest.HalfReader(bytes.NewReader(stream)))
	if err != nil {
		t.Fatal(err)
	}
	_, _ = r.Next()
	record, err := r.Next()
	var value []byte
	for err == nil {
		var piece []byte
		piece, err = r.Piece()
		value = append(value, piece...)
	}
	if !errors.Is(err, io.EOF) || string(record.Key) != "read" || string(value) != large {
		t.Errorf("key %q, %d bytes, %v", record.Key, len(value), err)
	}
	if err := r.drain(); err != nil {
		t.Error(err)
	}
}

func TestTruncationAndFlippedBits(t *testing.T) {
	stream := encode(t, sampleHeader, sampleItems)
	for i := range stream {
		if _, items, err := decode(stream[:i]); !errors.Is(err, ErrDamaged) || items != nil {
			t.Fatalf("cut at %d: %d items, %v", i, len(items), err)
		}
		for bit := range 8 {
			stream[i] ^= 1 << bit
			if _, items, err := decode(stream); !errors.Is(err, ErrDamaged) || items != nil {
				t.Fatalf("bit %d of byte %d: %d items, %v", bit, i, len(items), err)
			}
			stream[i] ^= 1 << bit
		}
	}
}

func TestRejectedStreams(t *testing.T) {
	long := encode(t, sampleHeader, []item{newItem(Record{}, "k", randomText(3, 3*maxPayload))})
	opening, b := long[:preambleSize], slices.Collect(slices.Chunk(long[preambleSize:], maxPayload+2*wordSize))
	newer, _ := preamble(version + 1)
	patched := func(at int, to byte) []byte {
		payload := samplePayload(t)
		payload[(at+len(payload))%len(payload)] = to
		return frame(payload)
	}
	for name, c := range map[string]struct {
		stream []byte
		want   error
	}{
		"intact":             {slices.Concat(opening, b[0], b[1], b[2], b[3]), nil},
		"blocks swapped":     {slices.Concat(opening, b[0], b[2], b[1], b[3]), ErrDamaged},
		"block repeated":     {slices.Concat(opening, b[0], b[1], b[1], b[3]), ErrDamaged},
		"cut between blocks": {slices.Concat(opening, b[0], b[1], b[2]), ErrDamaged},
		"trailing byte":      {slices.Concat(long, []byte{0}), ErrDamaged},
		"wrong count":        {patched(-8, 3), ErrDamaged},
		"key too long":       {patched(headerSize, MaxKeyLength+1), ErrDamaged},
		"unknown bit":        {patched(headerSize+1, 0x80), ErrDamaged},
		"value too long":     {patched(headerSize+14, 0x41), ErrDamaged},
		"short header":       {frame([]byte{1}), ErrDamaged},
		"newer":              {newer, ErrNewer},
		"text":               {[]byte("a file that someone needs\n"), ErrForeign},
		"one byte":           {[]byte("\n"), ErrForeign},
		"zeros":              {make([]byte, 4096), ErrForeign},
	} {
		if _, _, err := decode(c.stream); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestReadErrorIsNotDamage(t *testing.T) {
	stream := encode(t, sampleHeader, sampleItems)
	for _, n := range []int{3, 40, len(stream)} {
		r, err := NewReader(io.MultiReader(bytes.NewReader(stream[:n]), iotest.ErrReader(syscall.EIO)))
		if err == nil {
			err = r.drain()
		}
		if !errors.Is(err, syscall.EIO) || rejection(err) != "" {
			t.Errorf("after %d bytes: %v", n, err)
		}
	}
}

func TestMisusedWriterNeverEndsTheStream(t *testing.T) {
	for name, it := range map[string]item{
		"no key":      newItem(Record{}, "", "v"),
		"long key":    newItem(Record{}, strings.Repeat("k", MaxKeyLength+1), "v"),
		"huge value":  {Record{Key: []byte("k"), Size: MaxValueSize + 1}, ""},
		"short value": {Record{Key: []byte("k"), Size: 2}, "v"},
		"long value":  {Record{Key: []byte("k"), Size: 2}, "vvv"},
	} {
		var b bytes.Buffer
		w := NewWriter(&b, Header{})
		_ = writeItems(w, []item{it})
		if w.Close() == nil {
			t.Errorf("%s: Close succeeded", name)
		}
		if _, _, err := decode(b.Bytes()); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: reading gave %v", name, err)
		}
	}
}

func TestNoAllocationForARecord(t *testing.T) {
	const batch = 2000 // several blocks
	it := newItem(Record{}, "key", randomText(4, 300))
	value := []byte(it.value)
	w := NewWriter(io.Discard, Header{})
	r, err := NewReader(bytes.NewReader(encode(t, Header{}, slices.Repeat([]item{it}, 4*batch))))
	if err != nil {
		t.Fatal(err)
	}
	allocations := testing.AllocsPerRun(3, func() {
		for range batch {
			record, _ := r.Next()
			_, _ = io.ReadFull(r, value)
			_ = w.Begin(record)
			_, _ = w.Write(value)
		}
	})
	if err := errors.Join(r.drain(), w.Close()); err != nil || allocations != 0 {
		t.Errorf("%v allocations, %v", allocations, err)
	}
}

// FuzzReader also frames its input, since a mutation rarely passes a checksum.
func FuzzReader(f *testing.F) {
	f.Add(encode(f, sampleHeader, sampleItems), uint16(0))
	f.Add(samplePayload(f), uint16(headerSize))
	f.Fuzz(func(t *testing.T, input []byte, cut uint16) {
		at := min(int(cut), len(input))
		for _, stream := range [][]byte{input, frame(input), frame(input[:at], input[at:])} {
			h, items, err := decode(stream)
			if err != nil {
				if rejection(err) == "" {
					t.Fatalf("unclassified error: %v", err)
				}
				continue
			}
			h2, items2, err := decode(encode(t, h, items))
			if err != nil || h2 != h || !reflect.DeepEqual(items2, items) {
				t.Fatalf("an accepted stream does not survive rewriting: %v", err)
			}
		}
	})
}

func BenchmarkSaveAndLoad(b *testing.B) {
	const count = 200_000
	record, value := Record{Key: make([]byte, 20), Size: 300}, make([]byte, 300)
	path := b.TempDir() + "/cache"
	b.SetBytes(count * 320)
	for b.Loop() {
		err := save(b, path, func(w *Writer) error {
			for range count {
				_ = w.Begin(&record)
				_, _ = w.Write(value)
			}
			return nil
		})
		if loaded, loadErr := load(b, path, (*Reader).drain); !loaded {
			b.Fatal(err, loadErr)
		}
	}
}
