package session

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto/internal/prefix"
	"slabd/proto/internal/watch"
	"slabd/proto/internal/words"
)

// observers is who wants to hear of each request: the watch topics, and the
// bits below. It is read once for a call of Serve, and is nearly always 0.
type observers uint32

const (
	detailing observers = 1 << (30 + iota)
	tracing
)

func (o observers) watch(t watch.Topic) bool { return watch.Topic(o)&t != 0 }

func (s *Service) observers() observers {
	o := observers(s.Hub.Topics())
	if s.detail.Load() {
		o |= detailing
	}
	if zerolog.GlobalLevel() <= zerolog.TraceLevel && s.Opts.Log.GetLevel() <= zerolog.TraceLevel {
		o |= tracing
	}
	return o
}

// runObserved runs a request that is to be logged, or timed, or both.
func (l *Lane) runObserved(r *Request) {
	if l.observed&tracing != 0 {
		l.trace(r)
	}
	if l.untilTimed >= 0 || r.Family == Other {
		r.Run(l, r)
		return
	}
	l.untilTimed = rand.IntN(2 * timedEvery)
	start := time.Now()
	r.Run(l, r)
	l.counted.latency[r.Family].add(time.Since(start))
}

func (l *Lane) trace(r *Request) {
	if text := l.Service.dialects[l.Session.protocol].Describe(l, r); text != nil {
		l.Service.Opts.Log.Trace().Int32("conn", l.Session.id).Bytes("command", text).Msg("request")
	}
}

// foundItem is what watchers are told of a hit.
type foundItem struct{ class, size int }

func (l *Lane) getObserved(read *engine.Read, write func(*engine.Item)) engine.Status {
	var found foundItem
	status := l.Worker.Get(l.Key, read, func(it *engine.Item) {
		found = foundItem{it.Class(), it.Size()}
		write(it)
	})
	if status == engine.Pending {
		return status
	}
	counts, outcome := prefix.Counts{Gets: 1}, "not_found"
	if status == engine.OK {
		counts.Hits, outcome = 1, "found"
	}
	l.report(counts, watch.Fetchers, func(key []byte) []byte {
		return fmt.Appendf(nil, "type=item_get key=%s status=%s clsid=%d cfd=%d size=%d", key, outcome, l.Service.Engine.ClassNumber(found.class), l.Session.id, found.size)
	})
	return status
}

var (
	modeNames    = [...]string{engine.Set: "set", engine.Add: "add", engine.Replace: "replace", engine.Append: "append", engine.Prepend: "prepend"}
	outcomeNames = [...]string{
		engine.OK: "stored", engine.NotFound: "not_found", engine.Exists: "exists",
		engine.NotStored: "not_stored", engine.TooLarge: "too_large", engine.NoMemory: "no_memory",
	}
)

func (l *Lane) observeStore(result engine.Result) {
	l.report(prefix.Counts{Sets: 1}, watch.Mutations, func(key []byte) []byte {
		verb := modeNames[l.Write.Mode]
		if l.Write.Compare && l.Write.Mode == engine.Set {
			verb = "cas"
		}
		return fmt.Appendf(nil, "type=item_store key=%s status=%s cmd=%s ttl=%d clsid=%d cfd=%d size=%d",
			key, outcomeNames[result.Status], verb, max(l.Worker.TTL(l.Write.TTL), 0), l.Service.Engine.ClassNumber(result.Class), l.Session.id, result.Size)
	})
}

func (l *Lane) observeDelete(result engine.Result) {
	topic, verb := watch.Deletions, "delete"
	if result.Status != engine.OK {
		topic = 0
	}
	if first, _ := words.Short(l.Request.Line); string(first) == "md" {
		verb = "md"
	}
	l.report(prefix.Counts{Deletes: 1}, topic, func(key []byte) []byte {
		return fmt.Appendf(nil, "type=deleted key=%s cmd=%s clsid=%d size=%d", key, verb, l.Service.Engine.ClassNumber(result.Class), result.Size)
	})
}

// report tells stats detail and the watchers about the current key.
func (l *Lane) report(counts prefix.Counts, topic watch.Topic, event func(escapedKey []byte) []byte) {
	s := l.Service
	if l.observed&detailing != 0 {
		s.Prefixes.Add(l.Key.Bytes(), s.Opts.Delimiter, counts)
	}
	if l.observed.watch(topic) {
		s.Hub.Publish(topic, event(words.AppendEscaped(nil, l.Key.Bytes())))
	}
}

func (s *Service) evicted(it *engine.Item) {
	s.Hub.Publish(watch.Evictions, fmt.Appendf(nil, "type=eviction key=%s fetch=%s ttl=%d la=%d clsid=%d size=%d",
		words.AppendEscaped(nil, it.Key()), words.YesNo(it.Marks().Fetched), it.TTL(), it.Idle(), it.ClassNumber(), it.Size()))
}

func (s *Service) connEvent(session *Session, kind, more string) {
	if s.Hub.Topics()&watch.ConnEvents == 0 {
		return
	}
	ip, port, transport := "unix", "0", "local"
	if tcp, ok := session.peer.(*net.TCPAddr); ok {
		ip, port, transport = tcp.IP.String(), strconv.Itoa(tcp.Port), "tcp"
	}
	s.Hub.Publish(watch.ConnEvents, fmt.Appendf(nil, "type=%s rip=%s rport=%s transport=%s%s cfd=%d", kind, ip, port, transport, more, session.id))
}

// SetDetail turns stats detail on or off, from the next request on.
func (l *Lane) SetDetail(on bool) {
	l.Service.detail.Store(on)
	l.observed = l.Service.observers()
}
