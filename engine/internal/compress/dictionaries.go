package compress

import (
	"sync"
	"sync/atomic"

	"github.com/klauspost/compress/s2"
)

// ID names a dictionary while it lives. It is used again afterwards.
type ID uint8

const (
	// None is the ID of values that need no dictionary. Its references are not counted.
	None ID = 0
	// MaxDictionaries is how many can live at once, and the highest ID.
	MaxDictionaries = 16
	// MaxDictionary is the most content in one. A copy from over 64 KiB back
	// takes five bytes instead of three, and this leaves 4 KiB for the value.
	MaxDictionary = 60 << 10

	// slack is the spare capacity without which s2 copies a dictionary.
	slack = 16
)

// Dictionaries is the live dictionaries. Each is wiped and freed with its last
// reference. The zero value has none.
type Dictionaries struct {
	slots [MaxDictionaries + 1]slot
	bytes atomic.Int64

	mu sync.Mutex // held to fill or empty a slot, and to read one without a reference
}

type slot struct {
	// Read with no lock by holders of a reference, since it changes only while there are none.
	dictionary atomic.Pointer[dictionary]
	_          [56]byte // keeps readers off the line that removals write
	references atomic.Int64
	_          [56]byte
}

type dictionary struct {
	content []byte
	decoder *s2.Dict
}

// newDict shares content if that has slack. A value's first copy is cheapest
// from the dictionary's start.
func newDict(content []byte) *s2.Dict { return s2.MakeDictManual(content, 0) }

// Put copies content into the dictionary id, and gives the caller a reference
// to it. It fails if id is taken, or if either is out of bounds.
func (d *Dictionaries) Put(id ID, content []byte) bool {
	if id == None || id > MaxDictionaries || len(content) < s2.MinDictSize || len(content) > s2.MaxDictSize {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s := &d.slots[id]
	if s.dictionary.Load() != nil {
		return false
	}
	content = append(make([]byte, 0, len(content)+slack), content...)
	s.references.Store(1)
	s.dictionary.Store(&dictionary{content, newDict(content)})
	d.bytes.Add(int64(len(content)))
	return true
}

// NewEncoder makes a dictionary of content, or returns nil if there is no room
// for another. The Encoder has a reference to it until Close.
func (d *Dictionaries) NewEncoder(content []byte) *Encoder {
	for id := ID(1); id <= MaxDictionaries; id++ {
		if d.Put(id, content) {
			d.bytes.Add(encoderBytes)
			return &Encoder{id, newDict(d.Content(id))}
		}
	}
	return nil
}

// Close ends an Encoder.
func (d *Dictionaries) Close(e *Encoder) {
	d.bytes.Add(-encoderBytes)
	d.Release(e.id)
}

// Hold adds a reference. The caller has one, or the stripe of an item that has.
func (d *Dictionaries) Hold(id ID) {
	if id != None {
		d.slots[id].references.Add(1)
	}
}

// Release ends a reference.
func (d *Dictionaries) Release(id ID) {
	if id == None || d.slots[id].references.Add(-1) != 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	content := d.slots[id].dictionary.Swap(nil).content
	clear(content)
	d.bytes.Add(-int64(len(content)))
}

// Content is a dictionary's bytes, on the terms of Hold. None has none.
func (d *Dictionaries) Content(id ID) []byte {
	if id == None {
		return nil
	}
	return d.slots[id].dictionary.Load().content
}

// Each shows every dictionary to visit, which must not call d's methods.
func (d *Dictionaries) Each(visit func(id ID, references int)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for id := range d.slots {
		s := &d.slots[id]
		if s.dictionary.Load() != nil {
			visit(ID(id), int(s.references.Load()))
		}
	}
}

// Len is how many dictionaries there are.
func (d *Dictionaries) Len() (n int) {
	d.Each(func(ID, int) { n++ })
	return n
}

// Bytes is the memory that the dictionaries and their Encoders take.
func (d *Dictionaries) Bytes() int { return int(d.bytes.Load()) }
