package admin

import (
	"encoding/base64"
	"math"
	"strconv"
	"strings"
	"time"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// stepsPerCall bounds one call's share of a walk over the cache to about a tenth of a millisecond.
const stepsPerCall = 96

// walk is the task of going over every item.
type walk struct {
	scan engine.Scan
	// step takes one step, and returns false to end the walk early.
	step   func(*session.Lane, *engine.Scan) bool
	ending func() string
}

func (w *walk) Resume(l *session.Lane, _ []byte) int {
	for steps := 0; steps < stepsPerCall && !l.Full(); steps++ {
		if !w.step(l, &w.scan) || w.scan.Done() {
			l.Put(w.ending())
			l.EndTask()
			l.SpendTurn()
			return 0
		}
	}
	l.Stop(session.Background)
	return 0
}

func (w *walk) Close() { w.scan.Close() }

// startDump lists up to most of the items whose classes are wanted.
func startDump(l *session.Lane, form *listing, wanted classSet, most int) {
	var scan engine.Scan
	if wanted != allClasses {
		scan = l.Worker.ScanClasses(wanted)
	}
	scan.NoValues = true
	l.Session.Task = &walk{
		scan:   scan,
		ending: func() string { return form.ending },
		step: func(l *session.Lane, scan *engine.Scan) bool {
			l.Worker.Step(scan, func(it *engine.Item) {
				if most > 0 {
					l.Out.B = form.format(l.Out.B, it)
					most--
				}
			})
			return most > 0
		},
	}
}

// classSet has a bit for each class number.
type classSet = uint64

const allClasses classSet = math.MaxUint64

const errBadClass = "BADCLASS invalid class id\r\n"

func parseClasses(list string) (classes classSet, ok bool) {
	if list == "all" || list == "hash" {
		return allClasses, true
	}
	for word := range strings.FieldsFuncSeq(list, func(c rune) bool { return c == ',' }) {
		number, ok := words.Uint([]byte(word), engine.MaxClassNumber)
		if !ok || number == 0 {
			return 0, false
		}
		classes |= 1 << number
	}
	return classes, classes != 0
}

// listing is a form in which items are listed.
type listing struct {
	format  func([]byte, *engine.Item) []byte
	ending  string
	refusal string // under -X
}

var (
	metadump = listing{appendMetadata, session.ReplyEnd, "ERROR metadump not allowed\r\n"}
	mgdump   = listing{appendMetaGet, "EN\r\n", "ERROR key dump not allowed\r\n"}
	itemList = listing{format: appendItem, ending: session.ReplyEnd}
)

func crawlerDump(l *session.Lane, form *listing, list string) string {
	classes, ok := parseClasses(list)
	switch {
	case l.Service.Opts.NoDump:
		return form.refusal
	case !ok:
		return errBadClass
	case !l.Request.Quiet:
		startDump(l, form, classes, math.MaxInt)
	}
	return session.ReplyOK
}

// expiresAt is an item's expiry as a Unix time.
func expiresAt(it *engine.Item, now, never int64) int64 {
	if ttl := it.TTL(); ttl >= 0 {
		return now + ttl
	}
	return never
}

func appendMetadata(b []byte, it *engine.Item) []byte {
	now := time.Now().Unix()
	b = words.AppendEscaped(append(b, "key="...), it.Key())
	b = strconv.AppendInt(append(b, " exp="...), expiresAt(it, now, -1), 10)
	b = strconv.AppendInt(append(b, " la="...), now-it.Idle(), 10)
	b = strconv.AppendUint(append(b, " cas="...), it.CAS(), 10)
	b = append(append(b, " fetch="...), words.YesNo(it.Marks().Fetched)...)
	b = strconv.AppendInt(append(b, " cls="...), int64(it.ClassNumber()), 10)
	b = strconv.AppendInt(append(b, " size="...), int64(it.Footprint()), 10)
	b = strconv.AppendUint(append(b, " flags="...), uint64(it.Flags()), 10)
	return append(b, " \n"...)
}

func appendMetaGet(b []byte, it *engine.Item) []byte {
	b = append(b, "mg "...)
	if key := it.Key(); words.Printable(key) {
		b = append(b, key...)
	} else {
		b = append(base64.StdEncoding.AppendEncode(b, key), " b"...)
	}
	return append(b, session.CRLF...)
}

func appendItem(b []byte, it *engine.Item) []byte {
	b = words.AppendSafe(append(b, "ITEM "...), it.Key())
	b = strconv.AppendInt(append(b, " ["...), int64(it.Size()), 10)
	b = strconv.AppendInt(append(b, " b; "...), expiresAt(it, time.Now().Unix(), 0), 10)
	return append(b, " s]\r\n"...)
}

func cachedump(l *session.Lane, args []string) string {
	if len(args) < 2 {
		return "CLIENT_ERROR bad command line\r\n"
	}
	class, classOK := words.Uint([]byte(args[0]), math.MaxUint32)
	most, mostOK := words.Uint([]byte(args[1]), math.MaxUint32)
	switch {
	case !classOK || !mostOK:
		return session.ErrFormat
	case class > engine.MaxClassNumber:
		return "CLIENT_ERROR Illegal slab id\r\n"
	case most == 0:
		most = math.MaxInt
	}
	startDump(l, &itemList, 1<<class, int(most))
	return ""
}

func deletePrefix(l *session.Lane, args []string) string {
	if l.Service.Opts.NoFlush {
		return "CLIENT_ERROR delete_prefix not allowed\r\n"
	}
	if len(args) != 1 || len(args[0]) > engine.MaxKey {
		// With no prefix to be seen, "noreply" may have been meant as one.
		l.Request.Quiet = l.Request.Quiet && len(args) > 0
		return session.ErrFormat
	}
	prefix, quiet, deleted := []byte(args[0]), l.Request.Quiet, 0
	l.Session.Task = &walk{
		step: func(l *session.Lane, scan *engine.Scan) bool {
			deleted += l.Worker.DeletePrefix(scan, prefix)
			return true
		},
		ending: func() string {
			if quiet {
				return ""
			}
			return "DELETED " + strconv.Itoa(deleted) + session.CRLF
		},
	}
	return ""
}
