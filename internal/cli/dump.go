package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"

	"slabd/internal/cli/client"
	"slabd/internal/snapshot"
)

// A batch of requests must fit the socket's buffers, because a server may stop
// reading until its replies are taken.
const batchBytes = 32 << 10

func dumpCommand() command {
	return command{
		operands: "ADDR > FILE",
		about: `Write every item of a running slabd or memcached to standard output, as a
snapshot. To migrate: slabd dump old:11211 | slabd restore new:11211`,
		timeout: 30 * time.Second,
		flags:   quietFlag,
		run:     (*invocation).dump,
	}
}

func (inv *invocation) dump(ctx context.Context) error {
	if _, ok := terminal(inv.stdout); ok {
		return usageError{errors.New("a snapshot is binary and will not be written to a terminal; redirect it to a file or a pipe")}
	}
	keys, err := inv.openKeys(ctx)
	if err != nil {
		return err
	}
	defer keys.close()
	conn, err := inv.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()

	d := dumper{
		conn:     conn,
		out:      snapshot.NewWriter(inv.stdout, snapshot.Header{Saved: time.Now().UnixMilli()}),
		progress: inv.startProgress("dumping", keys.count, progressbar.OptionSetPredictTime(true)),
	}
	err = d.run(keys)
	d.progress.clear()
	if err != nil {
		return fmt.Errorf("stopped after %s, so the output is incomplete: %w", counted(d.dumped, "item"), err)
	}
	summary := "dumped " + counted(d.dumped, "item")
	if d.gone > 0 {
		summary += fmt.Sprintf("; %d expired or went away meanwhile", d.gone)
	}
	if d.unaddressable > 0 {
		return fmt.Errorf("%s; left out %s: %w", summary, counted(d.unaddressable, "item"), errUnaddressable)
	}
	inv.summarize(summary)
	return nil
}

var errUnaddressable = errors.New("the text protocol cannot name a key of over 186 bytes with a space, line end or NUL in it")

// dumper fetches keys in batches and writes their items.
type dumper struct {
	conn     *client.Conn
	out      *snapshot.Writer
	progress progress

	batch                       []byte // keys that have been asked for, each after its length
	dumped, gone, unaddressable int64
}

func (d *dumper) run(keys keyList) error {
	if err := keys.each(d.request); err != nil {
		return err
	}
	if err := d.collect(); err != nil {
		return err
	}
	return d.out.Close()
}

func (d *dumper) request(key []byte) error {
	if !client.Addressable(key) {
		d.unaddressable++
		return nil
	}
	d.conn.QueuePeek(key)
	d.batch = append(append(d.batch, byte(len(key))), key...)
	if d.conn.Queued() < batchBytes {
		return nil
	}
	return d.collect()
}

// collect sends the batch and writes its items.
func (d *dumper) collect() error {
	asked := time.Now().UnixMilli() // before any wait for the output, which must not add to lifetimes
	if err := d.conn.Flush(); err != nil {
		return err
	}
	var wins []snapshot.Record
	for rest := d.batch; len(rest) > 0; {
		end := 1 + int(rest[0])
		key := rest[1:end]
		rest = rest[end:]
		item, found, err := d.conn.ReadItem()
		if err != nil {
			return err
		}
		if !found {
			d.gone++
			continue
		}
		record := toRecord(key, item, asked)
		if err := d.out.Begin(&record); err != nil {
			return err
		}
		if err := d.conn.CopyValue(d.out, item.Size); err != nil {
			return err
		}
		d.dumped++
		if item.WonHere {
			wins = append(wins, record)
		}
	}
	d.progress.set(d.dumped + d.gone)
	d.batch = d.batch[:0]
	return d.returnWins(wins)
}

// returnWins gives back the right to refill stale items, which goes to their
// first reader. Kept, it would leave clients waiting for a refill for ever.
func (d *dumper) returnWins(wins []snapshot.Record) error {
	for i := range wins {
		d.conn.QueueInvalidate(wins[i].Key, wins[i].CAS)
	}
	if err := d.conn.Flush(); err != nil {
		return err
	}
	for range wins {
		// A refusal means that the item has changed, which is as good.
		if err := d.conn.ReadStatus(); err != nil && !isRefusal(err) {
			return err
		}
	}
	return nil
}

func toRecord(key []byte, item client.Item, now int64) snapshot.Record {
	record := snapshot.Record{
		Key: key, Size: item.Size, Flags: item.Flags, CAS: item.CAS,
		Stale: item.Stale, Won: item.Won, Fetched: item.Fetched,
	}
	if item.TTL >= 0 {
		record.Expires = now + item.TTL*1000
	}
	return record
}

func isRefusal(err error) bool {
	_, ok := errors.AsType[*client.ReplyError](err)
	return ok
}
