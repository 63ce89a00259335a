package session

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto/internal/prefix"
	"slabd/proto/internal/uploads"
	"slabd/proto/internal/watch"
)

// Options is proto.Options, which describes the fields.
type Options struct {
	Stats                            func(group string, emit func(name, value string)) bool
	ResetStats                       func()
	Shutdown                         func()
	RefreshCerts                     func() error
	SetVerbosity                     func(level int)
	TextLogin                        func(user, password []byte) bool
	SASLLogin                        func(user, password []byte) bool
	NoFlush, NoDump, NoWatch, Detail bool
	Delimiter                        byte
	Log                              zerolog.Logger
}

// Service is what all sessions share.
type Service struct {
	Engine   *engine.Engine
	Opts     Options
	clock    engine.Clock
	dialects [Binary + 1]Dialect

	detail   atomic.Bool
	Prefixes prefix.Table
	Hub      watch.Hub
	uploads  uploads.Share

	logins, failedLogins atomic.Uint64

	mu      sync.Mutex
	counted []*laneCounts // only ever appended to
}

// New serves e.
func New(e *engine.Engine, opts Options, text, binary Dialect) *Service {
	opts.Delimiter = cmp.Or(opts.Delimiter, ':')
	s := &Service{Engine: e, Opts: opts, dialects: [...]Dialect{Text: text, Binary: binary}}
	s.clock = e.Options().Clock
	s.uploads.Bytes = func() int { return e.Options().Memory / uploadShare }
	s.uploads.Now = s.clock.Elapsed
	s.uploads.After = func(d time.Duration, f func()) { time.AfterFunc(d, f) }
	s.detail.Store(opts.Detail && !opts.NoDump)
	s.Hub.Changed = func(topics watch.Topic) {
		if topics&watch.Evictions != 0 {
			e.OnEvict(s.evicted)
		} else {
			e.OnEvict(nil)
		}
	}
	return s
}

// Stats is proto.Stats, which describes the fields.
type Stats struct {
	Detail                                                                              bool
	MetaCommands, Logins, FailedLogins, Watchers, WatchWritten, WatchSent, WatchSkipped uint64
	Uploads, UploadsWaiting, UploadsDropped                                             uint64
}

func (s *Service) laneCounts() []*laneCounts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counted
}

// Stats reads the counters.
func (s *Service) Stats() Stats {
	w, u := s.Hub.Counts(), s.uploads.Counts()
	var metaCommands uint64
	for _, lane := range s.laneCounts() {
		metaCommands += lane.metaCommands.Load()
	}
	return Stats{
		Detail:       s.detail.Load(),
		MetaCommands: metaCommands, Logins: s.logins.Load(), FailedLogins: s.failedLogins.Load(),
		Watchers: w.Watchers, WatchWritten: w.Written, WatchSent: w.Sent, WatchSkipped: w.Skipped,
		Uploads: u.Unfinished, UploadsWaiting: u.Waiting, UploadsDropped: u.Dropped,
	}
}

// ResetStats zeroes all counters. It must run between batches.
func (s *Service) ResetStats() {
	s.Engine.ResetStats()
	s.Prefixes.Reset()
	s.uploads.ResetDropped()
	for _, lane := range s.laneCounts() {
		lane.metaCommands.Store(0)
	}
	s.logins.Store(0)
	s.failedLogins.Store(0)
	if s.Opts.ResetStats != nil {
		s.Opts.ResetStats()
	}
}
