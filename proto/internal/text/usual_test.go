package text_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"slabd/proto"
	"slabd/proto/internal/prototest"
)

// A second space sends a request to the general parser, and means nothing.
func TestUsualRequestsAreReadAsAnyOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	key := func() string {
		return pick("k", "k", "eight678", "\xffé", "tab\tbed", "noreply", strings.Repeat("k", 250), strings.Repeat("k", 251))
	}
	number := func() string {
		return pick("0", "0", "0", "7", "007", "-1", "4294967295", "4294967296", "00000000001", "1x")
	}
	var usual, spaced []byte
	for range 5000 {
		line, value := "get "+key(), ""
		switch random.IntN(3) {
		case 0:
			line += " " + key() + " " + key()
		case 1:
			line = fmt.Sprintf("set %s %s %s 2%s", key(), number(), number(), pick("", "", " noreply", " noreplyx", " "))
			value = pick("ab\r\n", "cd\r\n", "bad!")
		}
		rest := pick("\r\n", "\r\n", "\r\n", "\n", " \r\n") + value
		usual, spaced = append(usual, line+rest...), append(spaced, strings.ReplaceAll(line, " ", "  ")+rest...)
	}
	const whole = 1 << 30
	want := prototest.Replay(t, proto.Options{}, whole, whole, spaced)
	prototest.SameReply(t, "with single spaces", prototest.Replay(t, proto.Options{}, whole, whole, usual), want)
	if hits := strings.Count(string(want), "VALUE"); hits < 500 {
		t.Errorf("only %d reads were hits", hits)
	}
}
