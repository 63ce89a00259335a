package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"slabd/engine"
	"slabd/internal/snapshot"
)

// graceBeforeSave takes the place of grace when there is a cache to save. The
// save cannot start while requests run, and a supervisor's deadline has to cover
// it, so clients get only what a round trip and a full socket take.
const graceBeforeSave = 250 * time.Millisecond

// awaitSnapshot lets a predecessor finish its save. It comes before the ports
// are bound, so that meanwhile clients are refused and not left hanging.
func (s *server) awaitSnapshot() error {
	if s.Config.Snapshot == "" {
		return nil
	}
	return snapshot.Await(s.running, s.Config.Snapshot, func() {
		s.log.Info().Str("file", s.Config.Snapshot).Msg("waiting for another server to finish saving")
	})
}

func (s *server) loadSnapshot() (err error) {
	if s.Config.Snapshot == "" {
		return nil
	}
	if s.snapshot, err = snapshot.Open(s.running, s.Config.Snapshot); err != nil {
		return err
	}
	s.undo = append(s.undo, s.snapshot.Close)
	// After a crash there is no snapshot to say which CAS values clients may still hold.
	start := time.Now()
	s.Engine.SkipCAS(uint64(start.UnixMicro()))

	loaded, err := s.snapshot.Load(s.running, func(r *snapshot.Reader) error { return load(s.Engine, r) })
	var rejected *snapshot.RejectedError
	switch {
	case errors.As(err, &rejected):
		s.log.Warn().Err(rejected.Reason).Str("kept_as", rejected.KeptAs).Msg("snapshot not loaded; starting empty")
	case err != nil:
		return err
	case loaded:
		items := s.Engine.Stats().Counters[engine.Items]
		s.Engine.ResetStats()
		s.log.Info().Str("file", s.Config.Snapshot).Int64("items", items).Dur("took_ms", time.Since(start)).Msg("snapshot loaded")
	}
	if err := s.running.Err(); err != nil {
		return err
	}
	return s.snapshot.Discard()
}

// stoppedEarly reports whether a step of the start gave way to a signal.
func (s *server) stoppedEarly(err error) bool {
	if !errors.Is(err, context.Canceled) {
		return false
	}
	s.log.Info().Msg("stopped before serving; the snapshot is untouched")
	return true
}

// stopGrace is how long a stop waits for clients.
func (s *server) stopGrace() time.Duration {
	if s.snapshot != nil {
		return graceBeforeSave
	}
	return grace
}

func load(e *engine.Engine, r *snapshot.Reader) error {
	const batch = 256
	header := r.Header()
	e.SkipCAS(header.HighestCAS)
	if header.FlushAt != 0 && header.FlushAt <= time.Now().UnixMilli() {
		return nil
	}
	w := e.NewWorker()
	var err error
	for err == nil {
		w.Begin()
		for i := 0; i < batch && err == nil; i++ {
			err = loadItem(e, w, r)
		}
		w.End()
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if header.FlushAt != 0 {
		e.FlushAt(time.UnixMilli(header.FlushAt))
	}
	return nil
}

// loadItem leaves out an item that no longer fits -I or -m.
func loadItem(e *engine.Engine, w *engine.Worker, r *snapshot.Reader) error {
	record, err := r.Next()
	if err != nil || !e.Fits(len(record.Key), record.Size) {
		return err
	}
	key := w.Key(record.Key)
	history := engine.History{
		Marks: engine.Marks{Fetched: record.Fetched, Stale: record.Stale, Claimed: record.Won},
		Uses:  record.Uses, Age: record.Age,
	}
	if record.Expires != 0 {
		history.Expires = time.UnixMilli(record.Expires)
	}
	write := engine.Write{Flags: record.Flags, NewCAS: record.CAS, Restore: &history}

	var upload engine.Upload
	defer upload.Close()
	upload.Start(record.Size)
	for upload.Missing() > 0 {
		piece, err := r.Piece()
		if err != nil {
			return err
		}
		if len(piece) == record.Size {
			w.Store(key, &write, piece)
			return nil
		}
		if !upload.Write(w, piece) {
			return nil
		}
	}
	w.Commit(key, &write, &upload)
	return nil
}

func (s *server) saveSnapshot() error {
	if s.snapshot == nil {
		return nil
	}
	start := time.Now()
	header := snapshot.Header{Saved: start.UnixMilli(), HighestCAS: s.Engine.LastCAS()}
	if at := s.Engine.PendingFlush(); !at.IsZero() {
		header.FlushAt = at.UnixMilli()
	}
	saver := saver{}
	if err := s.snapshot.Save(header, func(out *snapshot.Writer) error { return saver.save(s.Engine, out) }); err != nil {
		return fmt.Errorf("the cache was not saved: %w", err)
	}
	s.log.Info().Str("file", s.Config.Snapshot).Int("items", saver.items).Dur("took_ms", time.Since(start)).Msg("snapshot saved")
	return nil
}

// saver writes under the items' stripes, which is in nobody's way once the clients have gone.
type saver struct {
	items int
	tails []engine.Tail
}

func (s *saver) save(e *engine.Engine, out *snapshot.Writer) (err error) {
	w := e.NewWorker()
	w.Begin()
	defer w.End()
	visit := func(it *engine.Item) {
		if err == nil {
			err = s.saveItem(out, it)
		}
	}
	for scan := new(engine.Scan); err == nil && !scan.Done(); {
		w.Step(scan, visit)
		for i := range s.tails {
			s.tails[i].Close()
		}
		s.tails = s.tails[:0]
	}
	return err
}

func (s *saver) saveItem(out *snapshot.Writer, it *engine.Item) error {
	h := it.History()
	record := snapshot.Record{
		Key: it.Key(), Size: it.Size(), Flags: it.Flags(), CAS: it.CAS(),
		Stale: h.Stale, Won: h.Claimed, Fetched: h.Fetched, Uses: h.Uses, Age: h.Age,
	}
	if !h.Expires.IsZero() {
		record.Expires = h.Expires.UnixMilli()
	}
	s.items++
	if err := out.Begin(&record); err != nil {
		return err
	}
	_, err := out.Write(it.Head())
	if it.HasTail() {
		tail := it.Tail()
		for err == nil && tail.Len() > 0 {
			_, err = out.Write(tail.Next(tail.Len()))
		}
		s.tails = append(s.tails, tail)
	}
	return err
}
