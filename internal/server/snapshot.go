package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/rs/zerolog"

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

	loaded, err := s.snapshot.Load(s.running, func(r *snapshot.Reader) error { return load(s.Engine, r, s.discardSnapshot, s.log) })
	var rejected *snapshot.RejectedError
	switch {
	case errors.As(err, &rejected):
		s.log.Warn().Err(rejected.Reason).Str("kept_as", rejected.KeptAs).Msg("snapshot not loaded; starting empty")
	case err != nil:
		return err
	case loaded:
		counters := s.Engine.Stats().Counters
		s.Engine.ResetStats()
		s.log.Info().Str("file", s.Config.Snapshot).Int64("items", counters[engine.Items]).Dur("took_ms", time.Since(start)).Msg("snapshot loaded")
		if counters[engine.Evicted]+counters[engine.OutOfMemory] > 0 {
			s.log.Warn().Msg("the snapshot holds more than -m does, so some items were left out")
		}
	}
	return s.running.Err()
}

// discardSnapshot runs before the first change to a cache that was loaded. Until
// then the file is true, and a kill costs nothing.
func (s *server) discardSnapshot() {
	if err := s.snapshot.Discard(); err != nil {
		s.log.Fatal().Err(err).Msg("stopping before any change")
	}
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

type loader struct {
	e *engine.Engine
	r *snapshot.Reader
	// dictionaries is nil if compressed items are to be loaded as plain ones.
	dictionaries *engine.Dictionaries
	// setBack is how many milliseconds the clock is behind the time of the save,
	// which must not add to any lifetime.
	setBack    int64
	highestCAS uint64
	flash      flashLoader
}

func load(e *engine.Engine, r *snapshot.Reader, beforeChange func(), log zerolog.Logger) error {
	const batch = 256 // items between two looks at the size of the index
	header, now := r.Header(), time.Now().UnixMilli()
	l := loader{e: e, r: r, setBack: max(header.Saved-now, 0), highestCAS: header.HighestCAS, flash: flashLoader{log: log}}
	defer l.flash.close()
	if !e.Options().NoCompression {
		l.dictionaries = e.OpenDictionaries()
		defer l.dictionaries.Close()
	}
	var err error
	if header.FlushAt != 0 && header.FlushAt-l.setBack <= now {
		err, header.FlushAt = io.EOF, 0
	}
	e.Restore(func(w *engine.Worker) bool {
		for i := 0; i < batch && err == nil; i++ {
			err = l.loadItem(w)
		}
		return err == nil
	}, beforeChange)
	e.SkipCAS(l.highestCAS)
	if !errors.Is(err, io.EOF) {
		return err
	}
	if header.FlushAt != 0 {
		e.FlushAt(time.UnixMilli(header.FlushAt - l.setBack))
	}
	return nil
}

// next returns the next item's record, and takes in the dictionaries before it.
func (l *loader) next() (*snapshot.Record, error) {
	if l.dictionaries == nil {
		return l.r.NextExpanded()
	}
	for {
		record, err := l.r.Next()
		if err != nil || record.Kind != snapshot.Dictionary {
			return record, err
		}
		content, err := l.r.Whole()
		if err != nil {
			return nil, err
		}
		// The items of one that is refused are left out.
		l.dictionaries.Put(record.Key[0], content)
	}
}

// loadItem leaves out an item that no longer fits -I or -m.
func (l *loader) loadItem(w *engine.Worker) error {
	record, err := l.next()
	if err == nil && record.Kind == snapshot.FlashState {
		return l.flash.resume(l.e, l.r)
	}
	if err != nil || !l.e.Fits(len(record.Key), record.Size) {
		return err
	}
	key := w.Key(record.Key)
	history := engine.History{
		Marks: engine.Marks{Fetched: record.Fetched, Stale: record.Stale, Claimed: record.Won},
		Uses:  record.Uses, Age: record.Age,
	}
	if record.Expires != 0 {
		history.Expires = time.UnixMilli(record.Expires - l.setBack)
	}
	write := engine.Write{Flags: record.Flags, NewCAS: record.CAS, Restore: &history}
	// A dump's header does not cover its CAS values. One this near the end of the
	// range was a client's own choice, and to go on from it might wrap.
	if l.r.Header().HighestCAS == 0 && record.CAS < 1<<62 {
		l.highestCAS = max(l.highestCAS, record.CAS)
	}

	if record.Kind != snapshot.Plain {
		stored, err := l.r.Whole()
		switch {
		case err != nil:
		case record.Kind == snapshot.Compressed:
			l.dictionaries.Restore(w, key, &write, stored)
		case record.Kind == snapshot.OnFlash:
			w.RestoreOnFlash(key, &write, stored)
		}
		return err
	}

	var upload engine.Upload
	defer upload.Close()
	upload.Start(record.Size)
	for upload.Missing() > 0 {
		piece, err := l.r.Piece()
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
	saver := saver{dictionaries: s.Engine.OpenDictionaries(), flash: s.checkpointFlash()}
	defer saver.dictionaries.Close()
	header.Extended = s.Engine.Stats().Compression.Items > 0 || saver.flash != nil
	if err := s.snapshot.Save(header, func(out *snapshot.Writer) error { return saver.save(s.Engine, out) }); err != nil {
		if s.snapshot.Current() {
			s.log.Warn().Err(err).Msg("nothing has changed, so the snapshot that was loaded stays")
			return nil
		}
		return fmt.Errorf("the cache was not saved: %w", err)
	}
	s.log.Info().Str("file", s.Config.Snapshot).Int("items", saver.items).Dur("took_ms", time.Since(start)).Msg("snapshot saved")
	return nil
}

// saver writes under the items' stripes, which is in nobody's way once the clients have gone.
type saver struct {
	dictionaries *engine.Dictionaries
	written      [256]bool // dictionaries, by ID
	flash        []byte    // its checkpoint; without one, the items that are there are left out
	items        int
	tails        []engine.Tail
}

func (s *saver) save(e *engine.Engine, out *snapshot.Writer) (err error) {
	if s.flash != nil {
		if err = out.Begin(&snapshot.Record{Kind: snapshot.FlashState, Key: []byte("flash"), Size: len(s.flash)}); err == nil {
			_, err = out.Write(s.flash)
		}
	}
	w := e.NewWorker()
	w.Begin()
	defer w.End()
	visit := func(it *engine.Item) {
		if err == nil && (s.flash != nil || !it.OnFlash()) {
			err = s.saveItem(out, it)
		}
	}
	for scan := (&engine.Scan{NoValues: true}); err == nil && !scan.Done(); {
		w.Step(scan, visit)
		for i := range s.tails {
			s.tails[i].Close()
		}
		s.tails = s.tails[:0]
	}
	return err
}

func (s *saver) saveItem(out *snapshot.Writer, it *engine.Item) error {
	// Only a live item brings a dictionary with it, so none outlives a flush on disk.
	if id, content := s.dictionaries.Of(it); content != nil && !s.written[id] {
		s.written[id] = true
		// An error sticks, and fails the item.
		_ = out.Begin(&snapshot.Record{Kind: snapshot.Dictionary, Key: []byte{id}, Size: len(content)})
		_, _ = out.Write(content)
	}
	h := it.History()
	head, tail := it.Stored()
	defer func() { s.tails = append(s.tails, tail) }()
	record := snapshot.Record{
		Key: it.Key(), Size: len(head) + tail.Len(), Flags: it.Flags(), CAS: it.CAS(),
		Stale: h.Stale, Won: h.Claimed, Fetched: h.Fetched, Uses: h.Uses, Age: h.Age,
	}
	if !h.Expires.IsZero() {
		record.Expires = h.Expires.UnixMilli()
	}
	if it.Compressed() {
		record.Kind = snapshot.Compressed
	} else if it.OnFlash() {
		record.Kind = snapshot.OnFlash
	}
	s.items++
	if err := out.Begin(&record); err != nil {
		return err
	}
	_, err := out.Write(head)
	for err == nil && tail.Len() > 0 {
		_, err = out.Write(tail.Next(tail.Len()))
	}
	return err
}
