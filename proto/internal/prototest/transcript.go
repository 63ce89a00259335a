package prototest

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"slabd/proto"
	"slabd/proto/internal/session"
)

// Transcript is one connection to an empty server, from testdata/transcripts.txt:
//
//	== name [login]   starts one; with login, the server wants user:secret
//	> text            a request line, and < a reply line; CRLF is added
//	>> text           the same with nothing added
//	(closed)          the server hangs up
//
// In text, {hex} is those bytes, with any spaces left out, and {N*x} is N times x.
type Transcript struct {
	Name           string
	Opts           proto.Options
	Request, Reply []byte
}

var escapes = regexp.MustCompile(`\{[^}]*\}`)

// Expand replaces the escapes of a Transcript.
func Expand(tb testing.TB, text string) string {
	tb.Helper()
	return escapes.ReplaceAllStringFunc(text, func(escape string) string {
		escape = escape[1 : len(escape)-1]
		count, unit, _ := strings.Cut(escape, "*")
		if n, err := strconv.Atoi(count); err == nil && unit != "" {
			return strings.Repeat(unit, n)
		}
		b, err := hex.DecodeString(strings.ReplaceAll(escape, " ", ""))
		if err != nil {
			tb.Fatalf("%q: %v", text, err)
		}
		return string(b)
	})
}

// WithLogin admits user:secret alone.
func WithLogin() proto.Options {
	verify := func(user, password []byte) bool { return string(user) == "user" && string(password) == "secret" }
	return proto.Options{TextLogin: verify, SASLLogin: verify}
}

// ReadTranscripts reads those of the package in dir.
func ReadTranscripts(tb testing.TB, dir string) (all []*Transcript) {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(dir, "testdata", "transcripts.txt"))
	if err != nil {
		tb.Fatal(err)
	}
	var t *Transcript
	for line := range strings.Lines(string(text)) {
		mark, rest, _ := strings.Cut(strings.TrimRight(line, "\r\n"), " ")
		if len(mark) == 1 {
			rest += session.CRLF
		}
		switch mark {
		case "":
		case "==":
			t = &Transcript{Name: rest}
			if all = append(all, t); strings.HasSuffix(rest, "[login]") {
				t.Opts = WithLogin()
			}
		case ">", ">>":
			t.Request = append(t.Request, Expand(tb, rest)...)
		case "<", "<<":
			t.Reply = append(t.Reply, Expand(tb, rest)...)
		case closedMark:
			t.Reply = append(t.Reply, closedMark...)
		default:
			tb.Fatalf("%s: cannot read %q", dir, line)
		}
	}
	return all
}

// RunTranscripts checks the package's transcripts, however the input and the reply are cut.
func RunTranscripts(t *testing.T) {
	t.Helper()
	const whole, mostCuts = 1 << 30, 400
	// So much input at once makes an upload read from the transport.
	const directPiece = 16<<10 + 100
	for _, c := range ReadTranscripts(t, ".") {
		t.Run(c.Name, func(t *testing.T) {
			SameReply(t, "whole", Replay(t, c.Opts, whole, whole, c.Request), c.Reply)
			SameReply(t, "with the least room", Replay(t, c.Opts, 1, whole, c.Request), c.Reply)
			for _, piece := range []int{1, 7, directPiece} {
				SameReply(t, fmt.Sprint("in pieces of ", piece), Replay(t, c.Opts, 1000, piece, c.Request), c.Reply)
			}
			// Only a transcript with long values is not cut at every byte.
			for cut := 1; cut < len(c.Request) && !UnderRace; cut += 1 + len(c.Request)/(4*mostCuts)*4 {
				SameReply(t, fmt.Sprint("cut at ", cut), Replay(t, c.Opts, whole, whole, c.Request[:cut], c.Request[cut:]), c.Reply)
			}
		})
	}
}

// unrepeatable are commands whose replies depend on the hash seed, the time or the maintainers.
var unrepeatable = regexp.MustCompile(`dump|watch|slabs|cache_memlimit`)

// Fuzz checks that any input is served without a panic or a leak, and
// that cutting it and the reply changes nothing.
func Fuzz(f *testing.F) {
	f.Helper()
	for i, c := range ReadTranscripts(f, ".") {
		if len(c.Request) < 8<<10 {
			f.Add(c.Request, uint8(i), c.Opts.TextLogin != nil)
		}
	}
	f.Fuzz(func(t *testing.T, input []byte, piece uint8, login bool) {
		var opts proto.Options
		if login {
			opts = WithLogin()
		}
		whole := Replay(t, opts, 64<<10, 1<<30, input)
		if cut := Replay(t, opts, 1+int(piece), 1+int(piece), input); !unrepeatable.Match(input) {
			SameReply(t, "in pieces", cut, whole)
		}
	})
}
