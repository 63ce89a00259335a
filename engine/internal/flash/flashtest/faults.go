// Package flashtest injects faults into the I/O of a flash log.
package flashtest

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"slabd/engine/internal/flash"
)

// Faults are what goes wrong. The rates are in a thousand calls, and may be changed at any time.
type Faults struct {
	ReadErrors  atomic.Int32
	WriteErrors atomic.Int32
	FlippedBits atomic.Int32 // a read succeeds with a wrong bit
	LostWrites  atomic.Int32 // a write succeeds and changes nothing
	Delays      atomic.Int32 // a call takes up to a millisecond longer
	Uncached    atomic.Int32 // ReadCached declines; otherwise it reads, whatever the system has cached
	// DiskSize, if not 0, is the offset from which writes fail for lack of space.
	DiskSize atomic.Int64

	// Reads and Writes are stuck for as long as these are locked.
	Reads, Writes sync.RWMutex
	// Unsynced is the bytes written since the latest sync began, and MostUnsynced its peak.
	Unsynced, MostUnsynced atomic.Int64
}

// Always is the rate of a fault that spares no call.
const Always = 1000

// Wrap is for flash.Options.
func (f *Faults) Wrap(d flash.Device) flash.Device { return &device{d, f} }

func happens(rate *atomic.Int32) bool { return rand.Int32N(Always) < rate.Load() }

type device struct {
	flash.Device
	*Faults
}

func (d *device) wait(gate *sync.RWMutex) {
	gate.RLock()
	defer gate.RUnlock()
	if happens(&d.Delays) {
		time.Sleep(rand.N(time.Millisecond))
	}
}

func (d *device) Read(spans [][]byte, offset int64) error {
	d.wait(&d.Reads)
	return d.read(spans, offset)
}

func (d *device) ReadCached(spans [][]byte, offset int64) bool {
	return !happens(&d.Uncached) && d.read(spans, offset) == nil
}

func (d *device) read(spans [][]byte, offset int64) error {
	if happens(&d.ReadErrors) {
		return syscall.EIO
	}
	err := d.Device.Read(spans, offset)
	if span := spans[rand.N(len(spans))]; len(span) > 0 && happens(&d.FlippedBits) {
		span[rand.N(len(span))] ^= 1 << rand.N(8)
	}
	return err
}

func (d *device) Write(data []byte, offset int64) error {
	d.wait(&d.Writes)
	switch size := d.DiskSize.Load(); {
	case size != 0 && offset+int64(len(data)) > size:
		return syscall.ENOSPC
	case happens(&d.WriteErrors):
		return syscall.EIO
	case happens(&d.LostWrites):
		return nil
	}
	d.MostUnsynced.Store(max(d.MostUnsynced.Load(), d.Unsynced.Add(int64(len(data)))))
	return d.Device.Write(data, offset)
}

// Sync leaves the real disk alone: tests survive no power cut, and should not wait for one.
func (d *device) Sync() error {
	d.Unsynced.Store(0)
	d.wait(&d.Writes)
	return nil
}
