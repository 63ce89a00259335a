package proto

import (
	"bytes"
	"regexp"
	"testing"
)

// unrepeatable are commands whose replies depend on the hash seed, the time or the maintainers.
var unrepeatable = regexp.MustCompile(`dump|watch|slabs|cache_memlimit`)

// fuzzStream checks that any input is served without a panic or a leak, and
// that cutting it and the reply changes nothing.
func fuzzStream(f *testing.F, protocol string) {
	f.Helper()
	for i, c := range readTranscripts(f, protocol) {
		if len(c.request) < 8<<10 {
			f.Add(c.request, uint8(i), c.opts.TextLogin != nil)
		}
	}
	f.Fuzz(func(t *testing.T, input []byte, piece uint8, login bool) {
		var opts Options
		if login {
			opts = withLogin()
		}
		whole := replay(t, opts, 64<<10, 1<<30, input)
		if cut := replay(t, opts, 1+int(piece), 1+int(piece), input); !unrepeatable.Match(input) {
			sameReply(t, "in pieces", cut, whole)
		}
	})
}

func FuzzText(f *testing.F)   { fuzzStream(f, "text") }
func FuzzMeta(f *testing.F)   { fuzzStream(f, "meta") }
func FuzzBinary(f *testing.F) { fuzzStream(f, "binary") }

func FuzzDatagram(f *testing.F) {
	f.Add([]byte("\x00\x01\x00\x00\x00\x02\x00\x00get k\r\n"))
	for _, protocol := range []string{"text", "meta", "binary"} {
		for _, c := range readTranscripts(f, protocol) {
			if len(c.request) < 8<<10 {
				f.Add(append([]byte{0, 1, 0, 0, 0, 1, 0, 0}, c.request...))
			}
		}
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		c := newClient(t, Options{})
		sent, announced := 0, 0
		c.lane.ServeDatagram(Auto, packet, nil, func(datagram []byte) {
			if len(datagram) > maxDatagram || !bytes.HasPrefix(datagram, packet[:2]) || int(be.Uint16(datagram[2:])) != sent {
				t.Errorf("datagram %d has %d bytes and the frame % x", sent, len(datagram), datagram[:frameSize])
			}
			sent, announced = sent+1, int(be.Uint16(datagram[4:]))
		})
		if watchers, held := c.service.Stats().Watchers, c.close(); sent != announced || held != 0 || watchers != 0 {
			t.Errorf("%d of %d datagrams were sent; %d bytes and %d watchers are left", sent, announced, held, watchers)
		}
	})
}
