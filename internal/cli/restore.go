package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"slabd/internal/cli/client"
	"slabd/internal/snapshot"
)

const (
	maxInFlight      = 4096    // commands that await a reply
	maxBufferedValue = 1 << 20 // a larger one is streamed

	maxRelativeSeconds = 30 * 24 * 60 * 60 // a larger expiry is read as a Unix time

	// A stream this young comes from a dump in the same pipeline.
	liveStreamAge = 5 * time.Second
)

func restoreCommand() command {
	return command{
		operands: "ADDR < FILE",
		about: `Store the items of the snapshot on standard input in a running slabd or
memcached. They replace items with the same keys; other items stay.
The snapshot may be compressed with gzip.`,
		timeout: 30 * time.Second,
		flags:   quietFlag,
		run:     (*invocation).restore,
	}
}

func (inv *invocation) restore(ctx context.Context) error {
	if _, ok := terminal(inv.stdin); ok {
		return usageError{errors.New("standard input is a terminal; redirect a snapshot to it from a file or a pipe")}
	}
	r := restorer{source: inv.stdin, inFlight: make(chan sent, maxInFlight), buffer: make([]byte, maxBufferedValue)}
	// The header comes first: a dump may be long in starting, and a server
	// drops a connection that idles.
	in, err := decompressed(&r)
	if err == nil {
		r.in, err = snapshot.NewReader(in)
	}
	if err != nil {
		return fmt.Errorf("standard input: %w", err)
	}
	if r.conn, err = inv.dial(ctx); err != nil {
		return err
	}
	defer r.conn.Close()
	r.progress = inv.restoreProgress(r.in.Header())

	var replies tally
	received := make(chan error)
	go func() { received <- replies.receive(r.conn, r.inFlight, &r.owed) }()
	err = r.send()
	_ = r.conn.Flush() // a failure shows as missing replies
	close(r.inFlight)
	err = cmp.Or(<-received, err)
	r.progress.clear()

	summary := r.summary(replies)
	switch {
	case err != nil:
		return fmt.Errorf("%s; then stopped: %w", summary, err)
	case replies.refused > 0 || r.unaddressable > 0 || r.onFlash > 0:
		return errors.New(summary)
	}
	inv.summarize(summary)
	return nil
}

func (inv *invocation) restoreProgress(h snapshot.Header) progress {
	total := int64(unknownTotal)
	if f, ok := inv.stdin.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			total = info.Size()
		}
	}
	if total == unknownTotal && time.Since(time.UnixMilli(h.Saved)) < liveStreamAge {
		return progress{} // the dump's bar is on this line, and knows the total
	}
	return inv.startProgress("restoring", total, progressbar.OptionShowBytes(true))
}

// restorer is the sending half of a restore.
type restorer struct {
	source   io.Reader
	in       *snapshot.Reader
	conn     *client.Conn
	inFlight chan sent
	owed     sync.WaitGroup // replies
	buffer   []byte
	buffered bytes.Reader
	progress progress

	bytesRead, onFlash                   int64
	expired, placeholders, unaddressable int64
}

// sent is a command that awaits its reply. The key is an array so that an item
// costs no allocation.
type sent struct {
	key       [snapshot.MaxKeyLength]byte
	keyLength uint8 // 0 for a command that only marks an item as stale
}

// Read reads the source, first sending what is queued: the source may be slow,
// and the replies are on a timer.
func (r *restorer) Read(p []byte) (int, error) {
	if r.conn != nil {
		if err := r.conn.Flush(); err != nil {
			return 0, err
		}
	}
	n, err := r.source.Read(p)
	r.bytesRead += int64(n)
	r.progress.set(r.bytesRead)
	return n, err
}

func (r *restorer) send() error {
	for {
		record, err := r.in.NextExpanded()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		exptime, live := expiry(record.Expires, r.in.Header().FlushAt, time.Now().UnixMilli())
		switch {
		case record.Kind == snapshot.FlashState:
		case !live:
			r.expired++
		case record.Kind == snapshot.OnFlash:
			r.onFlash++
		case record.Won && !record.Stale && record.Size == 0:
			// "mg N" made this to hold a place. Stored, it would pass for a real, empty value.
			r.placeholders++
		case !client.Addressable(record.Key):
			r.unaddressable++
		default:
			if err := r.store(record, exptime); err != nil {
				return err
			}
		}
	}
}

// store never waits for input in the middle of a command while replies are owed:
// memcached holds them back until the command is complete, which may be never.
func (r *restorer) store(record *snapshot.Record, exptime int64) error {
	var value io.Reader = r.in
	if record.Size <= len(r.buffer) {
		if _, err := io.ReadFull(r.in, r.buffer[:record.Size]); err != nil {
			return err
		}
		r.buffered.Reset(r.buffer[:record.Size])
		value = &r.buffered
	} else {
		_ = r.conn.Flush() // the failure sticks, and ends the next command
		r.owed.Wait()
	}
	if err := r.conn.QueueSet(record.Key, record.Flags, exptime, record.Size, value); err != nil {
		return err
	}
	var command sent
	command.keyLength = uint8(copy(command.key[:], record.Key))
	r.expect(&command)
	if record.Stale {
		r.conn.QueueInvalidate(record.Key, 0)
		r.expect(&sent{})
	}
	return nil
}

func (r *restorer) expect(command *sent) {
	if len(r.inFlight) == cap(r.inFlight) {
		_ = r.conn.Flush()
	}
	r.owed.Add(1)
	r.inFlight <- *command
}

// expiry turns the earlier of an item's own end and a pending flush, both in
// Unix milliseconds or 0, into the protocol's expiry.
func expiry(expires, flushAt, now int64) (exptime int64, live bool) {
	end := min(cmp.Or(expires, flushAt), cmp.Or(flushAt, expires))
	switch {
	case end == 0:
		return 0, true
	case end <= now:
		return 0, false
	case end-now <= maxRelativeSeconds*1000:
		return (end - now + 999) / 1000, true
	}
	return min((end-1)/1000+1, math.MaxInt32), true
}

func (r *restorer) summary(replies tally) string {
	text := "restored " + counted(replies.stored, "item")
	if r.expired > 0 {
		text += fmt.Sprintf("; %d had expired", r.expired)
	}
	if r.placeholders > 0 {
		text += "; skipped " + counted(r.placeholders, "empty placeholder")
	}
	if r.unaddressable > 0 {
		text += fmt.Sprintf("; left out %d: %v", r.unaddressable, errUnaddressable)
	}
	if r.onFlash > 0 {
		text += fmt.Sprintf("; left out %d whose values are in a flash file", r.onFlash)
	}
	if replies.refused > 0 {
		text += fmt.Sprintf("; %d refused, starting with %s", replies.refused, replies.firstRefusal)
	}
	return text
}

// tally is the receiving half of a restore.
type tally struct {
	stored, refused int64
	firstRefusal    string
}

func (t *tally) receive(conn *client.Conn, inFlight <-chan sent, owed *sync.WaitGroup) (failure error) {
	// After a failure the loop goes on, or the sender might block before it notices.
	for command := range inFlight {
		if failure == nil {
			if failure = t.count(&command, conn.ReadStatus()); failure != nil {
				conn.Close()
			}
		}
		owed.Done()
	}
	return failure
}

// count notes the outcome of a command, and returns what must end the restore.
func (t *tally) count(command *sent, outcome error) error {
	refusal, refused := errors.AsType[*client.ReplyError](outcome)
	switch {
	case refused && refusal.Line == "ERROR":
		// The value has been taken for commands, so the replies are out of step.
		return errors.New("the server does not understand the meta protocol")
	case outcome != nil && !refused:
		return outcome
	case command.keyLength == 0:
	case !refused:
		t.stored++
	default:
		if t.refused++; t.refused == 1 {
			t.firstRefusal = fmt.Sprintf("%q (%v)", string(command.key[:command.keyLength]), outcome)
		}
	}
	return nil
}
