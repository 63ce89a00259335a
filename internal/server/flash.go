package server

import (
	"fmt"
	"math"
	"os"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/internal/snapshot"
)

// openFlash runs as the user of -u, as in memcached, so that a path cannot lead root to a file of another's.
func (s *server) openFlash() error {
	cfg := &s.Config.Flash
	if len(cfg.Files) == 0 {
		return nil
	}
	opts := engine.FlashOptions{
		PageSize: cfg.PageSize, WriteBuffer: cfg.WriteBuffer, PageCache: cfg.PageCache, Readers: cfg.Readers,
		Report: func(err error) { s.log.Warn().Msg(err.Error()) },
	}
	for _, f := range cfg.Files {
		if err := s.checkFlashPath(f.Path); err != nil {
			return err
		}
		opts.Files = append(opts.Files, engine.FlashFile(f))
	}
	if err := s.Engine.OpenFlash(opts); err != nil {
		return fmt.Errorf("-o ext_path: %w", err)
	}
	s.Engine.TuneFlash(func(to *engine.FlashSettings) {
		*to = engine.FlashSettings{
			ItemSize: cfg.ItemSize, ItemAge: int64(cfg.ItemAge), RecacheReads: cfg.RecacheReads,
			FreePages: cfg.FreePages, MaxFill: cfg.MaxFill, DropUnread: cfg.DropUnread, DropUnder: cfg.DropUnder,
		}
		if cfg.ItemAge == math.MaxUint32 {
			to.ItemAge = -1
		}
	})
	return nil
}

// checkFlashPath keeps the flash tier, which overwrites whatever it is given, from the snapshot.
func (s *server) checkFlashPath(path string) error {
	flash, flashErr := os.Stat(path)
	saved, savedErr := os.Stat(s.Config.Snapshot)
	if path == s.Config.Snapshot || flashErr == nil && savedErr == nil && os.SameFile(flash, saved) {
		return fmt.Errorf("-o ext_path: %q is also the file of -e: give each a file of its own", path)
	}
	return nil
}

// checkpointFlash ends all writing to flash. It returns what a snapshot needs
// to point into the files, or nil if it is not to.
func (s *server) checkpointFlash() []byte {
	checkpoint, err := s.Engine.CheckpointFlash()
	if err != nil {
		s.log.Warn().Err(err).Msg("the snapshot leaves out the values on flash")
		return nil
	}
	if stats, _ := s.Engine.FlashStats(); stats.Items == 0 {
		return nil
	}
	return checkpoint
}

// flashLoader is the part of loading a snapshot that takes up the flash files.
type flashLoader struct {
	log  zerolog.Logger
	done func()
}

// resume reads a checkpoint. If the files have changed since, the items that point into them are then refused.
func (l *flashLoader) resume(e *engine.Engine, r *snapshot.Reader) error {
	checkpoint, err := r.Whole()
	if err != nil || l.done != nil {
		return err
	}
	if l.done, err = e.ResumeFlash(checkpoint); err != nil {
		l.log.Warn().Err(err).Msg("the values that were on flash are left out")
	}
	return nil
}

func (l *flashLoader) close() {
	if l.done != nil {
		l.done()
	}
}
