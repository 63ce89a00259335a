package admin

import (
	"math"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/session"
)

// flashCounts are the settings of the extstore command that take a whole number. Nil is without effect.
var flashCounts = map[string]func(s *engine.FlashSettings, n int){
	"item_size": func(s *engine.FlashSettings, n int) { s.ItemSize = n },
	"item_age": func(s *engine.FlashSettings, n int) {
		if s.ItemAge = int64(n); n == math.MaxUint32 {
			s.ItemAge = -1
		}
	},
	"recache_rate":  func(s *engine.FlashSettings, n int) { s.RecacheReads = n },
	"compact_under": func(s *engine.FlashSettings, n int) { s.FreePages = n },
	"drop_under":    func(s *engine.FlashSettings, n int) { s.DropUnder = n },
	"drop_unread":   func(s *engine.FlashSettings, n int) { s.DropUnread = n != 0 },
	"low_ttl":       nil,
	"max_sleep":     nil,
}

// extstore answers as memcached does, with flash on or off.
func extstore(l *session.Lane, args []string) string {
	if len(args) < 2 {
		return session.ErrUnknown
	}
	set, isCountSetting := flashCounts[args[0]]
	switch e := l.Service.Engine; {
	case args[0] == "free_memchunks" && len(args) > 2 && isCount(args[1]) && isCount(args[2]):
	case args[0] == "max_frag" && isNumber(args[1]):
		fill, _ := strconv.ParseFloat(args[1], 64)
		e.TuneFlash(func(s *engine.FlashSettings) { s.MaxFill = fill })
	case !isCountSetting || !isCount(args[1]):
		return session.ErrUnknown
	case set != nil:
		n, _ := strconv.Atoi(args[1])
		e.TuneFlash(func(s *engine.FlashSettings) { set(s, n) })
	}
	return session.ReplyOK
}
