package proto

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// transcript is one connection to an empty server, from a file in testdata:
//
//	== name [login]   starts one; with login, the server wants user:secret
//	> text            a request line, and < a reply line; CRLF is added
//	>> text           the same with nothing added
//	(closed)          the server hangs up
//
// In text, {hex} is those bytes, with any spaces left out, and {N*x} is N times x.
type transcript struct {
	name           string
	opts           Options
	request, reply []byte
}

var escapes = regexp.MustCompile(`\{[^}]*\}`)

func expand(tb testing.TB, text string) string {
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

func withLogin() Options {
	verify := func(user, password []byte) bool { return string(user) == "user" && string(password) == "secret" }
	return Options{TextLogin: verify, SASLLogin: verify}
}

func readTranscripts(tb testing.TB, protocol string) (all []*transcript) {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", protocol+".txt"))
	if err != nil {
		tb.Fatal(err)
	}
	var t *transcript
	for line := range strings.Lines(string(text)) {
		mark, rest, _ := strings.Cut(strings.TrimRight(line, "\r\n"), " ")
		if len(mark) == 1 {
			rest += crlf
		}
		switch mark {
		case "":
		case "==":
			t = &transcript{name: rest}
			if all = append(all, t); strings.HasSuffix(rest, "[login]") {
				t.opts = withLogin()
			}
		case ">", ">>":
			t.request = append(t.request, expand(tb, rest)...)
		case "<", "<<":
			t.reply = append(t.reply, expand(tb, rest)...)
		case closedMark:
			t.reply = append(t.reply, closedMark...)
		default:
			tb.Fatalf("%s: cannot read %q", protocol, line)
		}
	}
	return all
}

func TestTranscripts(t *testing.T) {
	const whole, mostCuts = 1 << 30, 400
	for _, protocol := range []string{"text", "meta", "binary"} {
		for _, c := range readTranscripts(t, protocol) {
			t.Run(protocol+"/"+c.name, func(t *testing.T) {
				sameReply(t, "whole", replay(t, c.opts, whole, whole, c.request), c.reply)
				sameReply(t, "with the least room", replay(t, c.opts, 1, whole, c.request), c.reply)
				for _, piece := range []int{1, 7, directFrom + 100} {
					sameReply(t, fmt.Sprint("in pieces of ", piece), replay(t, c.opts, 1000, piece, c.request), c.reply)
				}
				// Only a transcript with long values is not cut at every byte.
				for cut := 1; cut < len(c.request) && !underRace; cut += 1 + len(c.request)/(4*mostCuts)*4 {
					sameReply(t, fmt.Sprint("cut at ", cut), replay(t, c.opts, whole, whole, c.request[:cut], c.request[cut:]), c.reply)
				}
			})
		}
	}
}

func TestDatagramsAreFramed(t *testing.T) {
	c := newClient(t, Options{})
	defer c.close()
	value := strings.Repeat("x", 3000)
	c.feed([]byte("set k 0 0 3000\r\n"+value+crlf), 1<<20)
	var got []byte
	sequence := byte(0)
	c.lane.ServeDatagram(Auto, []byte("\x12\x34\x00\x00\x00\x01\x00\x00get k\r\n"), nil, func(datagram []byte) {
		if want := []byte{0x12, 0x34, 0, sequence, 0, 3, 0, 0}; !bytes.HasPrefix(datagram, want) || len(datagram) > maxDatagram {
			t.Errorf("datagram %d has %d bytes and the frame % x", sequence, len(datagram), datagram[:frameSize])
		}
		got, sequence = append(got, datagram[frameSize:]...), sequence+1
	})
	sameReply(t, "joined", got, []byte("VALUE k 0 3000\r\n"+value+"\r\nEND\r\n"))
}
