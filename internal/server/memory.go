package server

import (
	"os"
	"runtime"
	"runtime/debug"

	"slabd/engine"
	"slabd/proto"
)

// freeBuffers is what connections may buffer on top of -m. More, up to a
// quarter of -m, is taken from the cache.
const freeBuffers = 4 << 20

// gcPercent keeps the heap close to what is live. Requests allocate nothing, so collections are rare.
const gcPercent = 25

// tuneRuntime leaves alone what the user has set in the environment.
func tuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}

// memoryKeeper holds connections and the cache to one limit. The reactor's watchdog calls it.
type memoryKeeper struct {
	engine   *engine.Engine
	service  *proto.Service
	lent     int // what the cache has given up
	refusals int64
	unread   int64 // reads from flash that found no memory
}

func (m *memoryKeeper) budget(buffered int) int {
	const step = 1 << 20
	const uploadBuffer = 8 << 10 // the most that an unfinished upload keeps on the heap
	uploads := m.service.Stats()
	buffered += int(uploads.Uploads-uploads.UploadsWaiting) * uploadBuffer
	// The heap is larger than what is live in it.
	need := (max(buffered-freeBuffers, 0)*(100+gcPercent)/100 + step - 1) / step * step
	if need > m.lent || need <= m.lent/2 && m.lent > 0 {
		if need < m.lent {
			// Twice, since pooled buffers outlive one collection.
			runtime.GC()
			debug.FreeOSMemory()
		}
		m.lent = need
		m.engine.SetAside(need)
	}
	return freeBuffers + m.engine.Options().Memory/4
}

// squeezed reports whether uploads and unfinished replies hold too much of the
// cache: over half of it, or enough that a store or a read from flash has been refused.
func (m *memoryKeeper) squeezed() bool {
	opts, held := m.engine.Options(), m.engine.Held()
	if held == 0 {
		return false
	}
	before := m.refusals
	m.refusals = m.engine.Stats().Counters[engine.StoresNoMemory]
	flash, _ := m.engine.FlashStats()
	starved := flash.NoMemory > m.unread
	m.unread = flash.NoMemory
	return held > opts.Memory/2 || starved || m.refusals > before && !opts.NoEvict
}
