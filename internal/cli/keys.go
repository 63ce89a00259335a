package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"

	"slabd/internal/cli/client"
	"slabd/internal/snapshot"
)

const busyPause = 100 * time.Millisecond

// keyList is the keys of a server, to be gone through once.
type keyList struct {
	count int64 // an estimate
	each  func(visit func(key []byte) error) error
	close func()
}

// openKeys streams slabd's keys as they are needed. memcached's are first copied
// to a file at full speed: it may hold a lock while its listing waits to be
// read, which would stall its clients and deadlock with the fetching of values.
func (inv *invocation) openKeys(ctx context.Context) (keyList, error) {
	conn, err := inv.dial(ctx)
	if err != nil {
		return keyList{}, err
	}
	stats, err := conn.Stats("")
	if err != nil {
		conn.Close()
		return keyList{}, err
	}
	count, _ := strconv.ParseInt(stats["curr_items"], 10, 64)
	if own, _ := conn.Stats("slabd"); len(own) > 0 {
		each := func(visit func([]byte) error) error { return inv.listKeys(conn, "all", visit) }
		return keyList{count: count, each: each, close: conn.Close}, nil
	}
	defer conn.Close()
	return inv.spoolKeys(conn, count)
}

// listKeys waits for its turn, since memcached runs one crawl at a time and
// none while its hash table grows.
func (inv *invocation) listKeys(conn *client.Conn, scope string, visit func([]byte) error) error {
	deadline := time.Now().Add(inv.server.Timeout)
	for {
		started := false
		err := conn.ListKeys(scope, func(key []byte) error {
			started = true
			return visit(key)
		})
		refusal, refused := errors.AsType[*client.ReplyError](err)
		if started || !refused {
			return err
		}
		busy := strings.HasPrefix(refusal.Line, "BUSY") || strings.Contains(refusal.Line, "try again")
		if !busy {
			return fmt.Errorf("cannot list the keys, which -X and -o no_lru_crawler forbid: %w", err)
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("cannot list the keys within --timeout: %w", err)
		}
		time.Sleep(busyPause)
	}
}

func (inv *invocation) spoolKeys(conn *client.Conn, estimate int64) (keyList, error) {
	f, err := os.CreateTemp("", "slabd-keys-")
	if err != nil && os.Getenv("TMPDIR") == "" {
		f, err = os.CreateTemp("/dev/shm", "slabd-keys-") // the image has no /tmp
	}
	if err != nil {
		return keyList{}, fmt.Errorf("memcached's keys need a temporary file; set TMPDIR to a writable folder: %w", err)
	}
	_ = os.Remove(f.Name()) // now, so that no kind of exit leaves it behind
	keys := keyList{
		each:  func(visit func([]byte) error) error { return replayKeys(f, visit) },
		close: func() { _ = f.Close() },
	}
	bar := inv.startProgress("listing", estimate, progressbar.OptionSetPredictTime(true))
	defer bar.clear()

	// Unlike the LRU lists of "all", the hash table shows each lasting key exactly once.
	out := bufio.NewWriter(f)
	err = inv.listKeys(conn, "hash", func(key []byte) error {
		if keys.count++; keys.count%1024 == 0 {
			bar.set(keys.count)
		}
		_, err := out.Write(append(append(out.AvailableBuffer(), byte(len(key))), key...))
		return err
	})
	if spoolErr := out.Flush(); spoolErr != nil {
		err = fmt.Errorf("no room for memcached's keys; set TMPDIR to another folder: %w", spoolErr)
	}
	if err != nil {
		keys.close()
	}
	return keys, err
}

func replayKeys(f *os.File, visit func([]byte) error) error {
	if _, err := f.Seek(0, io.SeekStart); err != nil {
		return err
	}
	in, key := bufio.NewReader(f), make([]byte, snapshot.MaxKeyLength)
	for {
		length, err := in.ReadByte()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if _, err := io.ReadFull(in, key[:length]); err != nil {
			return err
		}
		if err := visit(key[:length]); err != nil {
			return err
		}
	}
}
