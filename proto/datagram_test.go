package proto_test

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"

	"slabd/proto"
	"slabd/proto/internal/prototest"
	"slabd/proto/internal/session"
)

const frameSize, maxDatagram = 8, 1400

var be = binary.BigEndian

func TestDatagramsAreFramed(t *testing.T) {
	c := prototest.NewClient(t, proto.Options{})
	defer c.Close()
	value := strings.Repeat("x", 3000)
	c.Feed([]byte("set k 0 0 3000\r\n"+value+session.CRLF), 1<<20)
	var got []byte
	sequence := byte(0)
	c.Lane.ServeDatagram(proto.Auto, []byte("\x12\x34\x00\x00\x00\x01\x00\x00get k\r\n"), nil, func(datagram []byte) {
		if want := []byte{0x12, 0x34, 0, sequence, 0, 3, 0, 0}; !bytes.HasPrefix(datagram, want) || len(datagram) > maxDatagram {
			t.Errorf("datagram %d has %d bytes and the frame % x", sequence, len(datagram), datagram[:frameSize])
		}
		got, sequence = append(got, datagram[frameSize:]...), sequence+1
	})
	prototest.SameReply(t, "joined", got, []byte("VALUE k 0 3000\r\n"+value+"\r\nEND\r\n"))
}

func FuzzDatagram(f *testing.F) {
	f.Add([]byte("\x00\x01\x00\x00\x00\x02\x00\x00get k\r\n"))
	for _, protocol := range []string{"text", "meta", "binary"} {
		for _, c := range prototest.ReadTranscripts(f, "internal/"+protocol) {
			if len(c.Request) < 8<<10 {
				f.Add(append([]byte{0, 1, 0, 0, 0, 1, 0, 0}, c.Request...))
			}
		}
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		c := prototest.NewClient(t, proto.Options{})
		sent, announced := 0, 0
		c.Lane.ServeDatagram(proto.Auto, packet, nil, func(datagram []byte) {
			if len(datagram) > maxDatagram || !bytes.HasPrefix(datagram, packet[:2]) || int(be.Uint16(datagram[2:])) != sent {
				t.Errorf("datagram %d has %d bytes and the frame % x", sent, len(datagram), datagram[:frameSize])
			}
			sent, announced = sent+1, int(be.Uint16(datagram[4:]))
		})
		if watchers, held := c.Service.Stats().Watchers, c.Close(); sent != announced || held != 0 || watchers != 0 {
			t.Errorf("%d of %d datagrams were sent; %d bytes and %d watchers are left", sent, announced, held, watchers)
		}
	})
}
