package proto

import (
	"cmp"
	"sync/atomic"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto/internal/prefix"
	"slabd/proto/internal/watch"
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
	engine *engine.Engine
	opts   Options

	detail   atomic.Bool
	prefixes prefix.Table
	hub      watch.Hub
	latency  [families]histogram

	metaCommands, logins, failedLogins atomic.Uint64
}

// New serves e.
func New(e *engine.Engine, opts Options) *Service {
	opts.Delimiter = cmp.Or(opts.Delimiter, ':')
	s := &Service{engine: e, opts: opts}
	s.detail.Store(opts.Detail && !opts.NoDump)
	s.hub.Changed = func(topics watch.Topic) {
		if topics&watch.Evictions != 0 {
			e.OnEvict(s.evicted)
		} else {
			e.OnEvict(nil)
		}
	}
	return s
}

// Stats is what a Service has counted.
type Stats struct {
	Detail                             bool // stats detail is on
	MetaCommands, Logins, FailedLogins uint64
	// Watchers is how many there are now. The others count lines: made, passed to a watcher, and lost by one.
	Watchers, WatchWritten, WatchSent, WatchSkipped uint64
}

// Stats reads the counters.
func (s *Service) Stats() Stats {
	w := s.hub.Counts()
	return Stats{
		Detail:       s.detail.Load(),
		MetaCommands: s.metaCommands.Load(), Logins: s.logins.Load(), FailedLogins: s.failedLogins.Load(),
		Watchers: w.Watchers, WatchWritten: w.Written, WatchSent: w.Sent, WatchSkipped: w.Skipped,
	}
}

func (s *Service) resetStats() {
	s.engine.ResetStats()
	s.prefixes.Reset()
	s.metaCommands.Store(0)
	s.logins.Store(0)
	s.failedLogins.Store(0)
	if s.opts.ResetStats != nil {
		s.opts.ResetStats()
	}
}
