package proto

import (
	"time"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto/internal/binary"
	"slabd/proto/internal/session"
	"slabd/proto/internal/text"
)

// Options sets up a Service. A command whose function is nil is refused.
type Options struct {
	// Stats emits a group of statistics, "" for the general one, and reports whether it exists.
	Stats func(group string, emit func(name, value string)) bool
	// ResetStats zeroes counters that belong neither to the engine nor to the Service.
	ResetStats   func()
	Shutdown     func()
	RefreshCerts func() error
	SetVerbosity func(level int)

	// TextLogin and SASLLogin check a password. If either is set, every client
	// must log in: text clients with the first, binary clients with the second.
	TextLogin func(user, password []byte) bool
	SASLLogin func(user, password []byte) bool

	NoFlush bool // refuse flush_all and delete_prefix
	NoDump  bool // refuse whatever lists keys
	NoWatch bool

	// Detail starts with stats detail on. Delimiter ends a prefix there, and is ':' by default.
	Detail    bool
	Delimiter byte

	// Log gets each command at trace level.
	Log zerolog.Logger
}

// Service is what all sessions share.
type Service struct {
	shared  *session.Service
	waiting waitingDatagrams
}

// New serves e.
func New(e *engine.Engine, opts Options) *Service {
	return &Service{shared: session.New(e, session.Options(opts), text.Dialect, binary.Dialect)}
}

// Stats is what a Service has counted.
type Stats struct {
	Detail                             bool // stats detail is on
	MetaCommands, Logins, FailedLogins uint64
	// Watchers is how many there are now. The others count lines: made, passed to a watcher, and lost by one.
	Watchers, WatchWritten, WatchSent, WatchSkipped uint64
	// Uploads is the values that have not all come, and UploadsWaiting those of
	// them that wait for memory. UploadsDropped stalled while others waited.
	Uploads, UploadsWaiting, UploadsDropped uint64
}

// Stats reads the counters.
func (s *Service) Stats() Stats { return Stats(s.shared.Stats()) }

// Latency is how long a sample of one kind of command took to run, without
// parsing or any wait for the network.
type Latency struct {
	Command string
	// Within[i] of the Count took at most Bounds[i].
	Bounds []time.Duration
	Within []uint64
	Count  uint64
	Sum    time.Duration
}

// Latencies reads the histograms.
func (s *Service) Latencies() []Latency {
	var all []Latency
	for _, l := range s.shared.Latencies() {
		all = append(all, Latency(l))
	}
	return all
}
