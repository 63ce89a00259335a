package admin_test

import (
	"bytes"
	"fmt"
	"testing"

	"slabd/proto"
	"slabd/proto/internal/prototest"
)

func TestADumpTakesManyTurnsHoweverMuchRoomItHas(t *testing.T) {
	const items = 20_000
	c := prototest.NewClient(t, proto.Options{})
	defer c.Close()
	for i := range items {
		c.Feed(fmt.Appendf(nil, "ms %d 0 q\r\n\r\n", i), 100)
	}
	for _, request := range []string{"lru_crawler metadump all", "lru_crawler mgdump 1", "stats cachedump 1 0"} {
		lines := 0
		for in, next := []byte(request+"\r\n"), proto.Background; next == proto.Background || next == proto.Again; {
			var used int
			c.Reply = c.Reply[:0]
			used, next = c.Session.Serve(c.Lane, in, 1<<30, c)
			n := bytes.Count(c.Reply, []byte("\n"))
			if in, lines = in[used:], lines+n; n > items/2 {
				t.Errorf("%s: %d lines in one turn", request, n)
			}
		}
		if lines <= items {
			t.Errorf("%s: %d lines in all", request, lines)
		}
	}
}
