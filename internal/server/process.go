package server

import (
	"fmt"
	"os"

	"slabd/config"
	"slabd/engine"
	"slabd/internal/server/daemon"
	"slabd/reactor"
)

// warn keeps a warning for when the start has succeeded.
func (s *server) warn(format string, args ...any) {
	s.Config.Notices = append(s.Config.Notices, config.Notice{Warning: true, Text: fmt.Sprintf(format, args...)})
}

func (s *server) findAccount() (err error) {
	if s.Config.User == "" && os.Geteuid() == 0 {
		s.warn("running as root: pass -u USER to drop privileges")
	}
	s.account, err = daemon.FindAccount(s.Config.User)
	return err
}

// access runs a step that opens files, as the user of -u or else as root.
func (s *server) access(step func() error) error {
	_, err := s.account.Access(step)
	return err
}

// prepareProcess does what is left for root to do, and then becomes the user of -u.
func (s *server) prepareProcess() error {
	if err := s.fitDescriptors(); err != nil {
		return err
	}
	s.fitLockedMemory()
	s.writeProcessFiles()
	if err := s.account.LeaveGroups(); err != nil {
		s.warn("%v", err)
	}
	if err := s.account.Become(); err != nil {
		return err
	}
	if s.Config.CoreDumps {
		return daemon.EnableCoreDumps()
	}
	return nil
}

// writeProcessFiles only warns, as memcached does: the cache works without them. In a
// folder that only root can write to they stay root's, so that the user cannot aim root's kill.
func (s *server) writeProcessFiles() {
	if path := s.Config.PIDFile; path != "" {
		err := s.access(func() error {
			other := daemon.RunningPID(path)
			remove, err := daemon.WritePIDFile(path)
			if err != nil {
				return err
			}
			s.undo = append(s.undo, remove)
			if other != 0 {
				s.warn("the pid file %q named process %d, which is still running", path, other)
			}
			return nil
		})
		if err != nil {
			s.warn("%v", err)
		}
	}
	if path := os.Getenv(daemon.PortFileVariable); path != "" {
		if err := s.access(func() error { return daemon.WritePortFile(path, s.addresses()) }); err != nil {
			s.warn("%v", err)
		}
	}
}

// fitDescriptors raises the limit for -c, and lowers -c to what it then allows.
func (s *server) fitDescriptors() error {
	const others = 48 // standard streams, the runtime's poller, files and HTTP clients
	cfg := &s.Config
	s.ReservedFDs = reactor.Reserved(cfg.Threads) + len(s.listeners) + others
	limit, err := daemon.RaiseDescriptorLimit(cfg.MaxConns + s.ReservedFDs)
	if err != nil {
		return err
	}
	// Most of the reserve is for bursts, so under a very low limit connections get half.
	room := max(limit-s.ReservedFDs, limit/2)
	if room >= cfg.MaxConns {
		return nil
	}
	if cfg.MaxConnsGiven {
		s.warn("-c %d does not fit the descriptor limit of %d, so it is %d; raise the limit (ulimit -n) for more", cfg.MaxConns, limit, room)
	}
	cfg.MaxConns = room
	return nil
}

// fitLockedMemory raises the limit for -k. The kernel counts the address space of
// the items and of the index, which may grow to a quarter as much; a limit that
// admits only the first would let the server start and then keep the index small.
func (s *server) fitLockedMemory() {
	cfg := &s.Config
	if !cfg.LockMemory {
		return
	}
	if limit := daemon.RaiseLockLimit(); cfg.Memory <= limit && limit < cfg.Memory+cfg.Memory/4 {
		s.runUnlocked(fmt.Errorf("the limit is %d MiB", limit>>20))
	}
}

func (s *server) runUnlocked(cause error) {
	s.Config.LockMemory = false
	s.warn("-k is without effect: %v; raise ulimit -l to 1.25 times -m", cause)
}

func (s *server) startEngine() (err error) {
	s.Engine, err = engine.New(s.engineOptions())
	if cause := err; cause != nil && s.Config.LockMemory {
		s.runUnlocked(cause)
		s.Engine, err = engine.New(s.engineOptions())
	}
	if err != nil {
		return fmt.Errorf("%w: lower -m, or raise the process's limit on address space", err)
	}
	s.Engine.SetAutomove(s.Config.Automove > 0)
	return nil
}

func (s *server) engineOptions() engine.Options {
	cfg := &s.Config
	return engine.Options{
		Memory: int(cfg.Memory), MaxItemSize: cfg.MaxItemSize, Factor: cfg.Factor, MinSize: cfg.MinSize,
		LRU: cfg.EvictLRU, NoCompression: cfg.NoCompression, NoEvict: cfg.NoEvict, NoCAS: cfg.NoCAS, TrackSizes: cfg.TrackSizes,
		LockMemory: cfg.LockMemory, Preallocate: cfg.Preallocate,
	}
}
