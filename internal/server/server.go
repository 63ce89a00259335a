// Package server puts the parts together, and runs them as a process.
package server

import (
	"context"
	"errors"
	"net"
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"slabd/config"
	"slabd/internal/server/daemon"
	"slabd/internal/server/monitor"
	"slabd/internal/server/stats"
	"slabd/internal/snapshot"
	"slabd/internal/version"
	"slabd/proto"
	"slabd/reactor"
)

// grace is how long a stop waits for clients to take the replies that they are owed.
const grace = 5 * time.Second

type server struct {
	stats.Source
	log       zerolog.Logger
	account   daemon.Account
	secrets   secrets
	listeners []*reactor.Listener
	http      net.Listener
	signals   chan os.Signal
	verbosity atomic.Int32
	snapshot  *snapshot.File // nil without -e
	// running ends at the first signal to stop, so that a long start can give way to it.
	running context.Context
	// undo is what to do at exit, last first.
	undo []func()
}

// Run serves until a signal or the shutdown command. An error is one line for the user.
func Run(cfg config.Config, log zerolog.Logger) error {
	s := &server{Source: stats.Source{Config: cfg}, log: log, signals: make(chan os.Signal, 4)}
	s.Verbosity = func() int { return int(s.verbosity.Load()) }
	s.setVerbosity(cfg.Verbosity)
	signal.Notify(s.signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGHUP)
	var release func()
	s.running, release = signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1)
	defer release()
	defer func() {
		for _, undo := range slices.Backward(s.undo) {
			undo()
		}
	}()

	// Loading the snapshot takes longest, so all else that can fail comes first.
	for _, step := range []func() error{
		s.findAccount, s.loadSecrets, func() error { return s.access(s.awaitSnapshot) }, s.bind,
		s.prepareProcess, s.startEngine, s.openFlash, s.build, s.loadSnapshot,
	} {
		if err := step(); s.stoppedEarly(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return s.serve()
}

func (s *server) setVerbosity(level int) {
	s.verbosity.Store(int32(min(level, 3)))
	daemon.SetVerbosity(level)
}

func (s *server) build() (err error) {
	cfg := &s.Config
	tuneRuntime()
	opts := proto.Options{
		Stats: s.Emit, ResetStats: func() { s.Reactor.ResetStats() }, SetVerbosity: s.setVerbosity,
		NoFlush: cfg.NoFlush, NoDump: cfg.NoDump, NoWatch: cfg.NoWatch,
		Detail: cfg.Detail, Delimiter: cfg.Delimiter, Log: s.log,
	}
	s.secrets.guard(&opts, s.log)
	if cfg.AllowShutdown {
		opts.Shutdown = func() {
			select {
			case s.signals <- syscall.SIGINT:
			default:
			}
		}
	}
	s.Service = proto.New(s.Engine, opts)

	memory := &memoryKeeper{engine: s.Engine, service: s.Service}
	s.Reactor, err = reactor.New(s.listeners, newHandler(s.Service, cfg.Threads), reactor.Options{
		Loops: cfg.Threads, MaxConns: cfg.MaxConns, Refusal: "ERROR Too many open connections\r\n",
		TurnBatches: cfg.TurnBatches, IdleTimeout: cfg.IdleTimeout,
		Budget: memory.budget, Squeezed: memory.squeezed, Log: s.log,
	})
	return err
}

func (s *server) serve() error {
	s.Reactor.Start()
	var web *monitor.Server
	if s.http != nil {
		web = monitor.Serve(s.http, func(group string, emit func(name, value string)) { s.Emit(group, emit) }, s.log)
	}
	s.announce()
	daemon.Ready()

	for sig := range s.signals {
		if sig != syscall.SIGHUP {
			s.log.Info().Stringer("signal", sig).Msg("stopping")
			break
		}
		daemon.Reloading()
		s.secrets.reload(s.log)
		daemon.Ready()
	}

	daemon.Stopping()
	var err error
	if web != nil {
		err = web.Close()
	}
	if err = errors.Join(err, s.Reactor.Stop(s.stopGrace())); err != nil {
		s.log.Warn().Err(err).Msg("closing sockets")
	}
	return s.saveSnapshot()
}

// announce waits until nothing can fail, so that a failed start prints only its error.
func (s *server) announce() {
	for _, n := range s.Config.Notices {
		level := zerolog.InfoLevel
		if n.Warning {
			level = zerolog.WarnLevel
		}
		s.log.WithLevel(level).Msg(n.Text)
	}
	if s.Config.Verbosity >= 2 {
		for i, c := range s.Engine.Stats().Classes {
			s.log.Trace().Int("class", s.Engine.ClassNumber(i+1)).Int("chunk_size", c.ChunkSize).Int("per_page", c.ChunksPerPage).Msg("slab class")
		}
	}
	var listening []string
	for _, a := range s.addresses() {
		listening = append(listening, a.Network()+" "+a.String())
	}
	event := s.log.Info().Str("version", version.Version).Strs("listen", listening)
	if s.http != nil {
		event.Stringer("http", s.http.Addr())
	}
	event.Int64("memory_mb", s.Config.Memory>>20).Int("threads", s.Config.Threads).Int("max_conns", s.Config.MaxConns).Msg("serving")
}
