package proto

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
	o := observers(s.hub.Topics())
	if s.detail.Load() {
		o |= detailing
	}
	if zerolog.GlobalLevel() <= zerolog.TraceLevel && s.opts.Log.GetLevel() <= zerolog.TraceLevel {
		o |= tracing
	}
	return o
}

// runObserved runs a request that is to be logged, or timed, or both.
func (l *Lane) runObserved(r *request) {
	if l.observed&tracing != 0 {
		l.trace(r)
	}
	if l.untilTimed >= 0 || r.family == other {
		r.run(l, r)
		return
	}
	l.untilTimed = rand.IntN(2 * timedEvery)
	start := time.Now()
	r.run(l, r)
	l.service.latency[r.family].add(time.Since(start))
}

// trace logs a command, but no value, and no line that could be a misplaced password.
func (l *Lane) trace(r *request) {
	const most = 512
	s := l.session
	var text []byte
	switch {
	case s.protocol == Binary:
		text = words.AppendSafe([]byte(commands[r.opcode].name+" "), l.key.Bytes())
	case r.line == nil:
		return
	case !s.admitted:
		text = []byte("(before login)")
	case r.failure == errUnknown:
		text = []byte("(unknown)")
	default:
		for word, rest := words.Next(r.line[:min(len(r.line), most)]); len(word) > 0; word, rest = words.Next(rest) {
			text = append(words.AppendSafe(text, word), ' ')
		}
		text = text[:max(len(text)-1, 0)]
	}
	l.service.opts.Log.Trace().Int32("conn", s.id).Bytes("command", text).Msg("request")
}

// foundItem is what watchers are told of a hit.
type foundItem struct{ class, size int }

func (l *Lane) getObserved(read *engine.Read, write func(*engine.Item)) engine.Status {
	var found foundItem
	status := l.worker.Get(l.key, read, func(it *engine.Item) {
		found = foundItem{it.Class(), it.Size()}
		write(it)
	})
	counts, outcome := prefix.Counts{Gets: 1}, "not_found"
	if status == engine.OK {
		counts.Hits, outcome = 1, "found"
	}
	l.report(counts, watch.Fetchers, func(key []byte) []byte {
		return fmt.Appendf(nil, "type=item_get key=%s status=%s clsid=%d cfd=%d size=%d", key, outcome, found.class, l.session.id, found.size)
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
		verb := modeNames[l.write.Mode]
		if l.write.Compare && l.write.Mode == engine.Set {
			verb = "cas"
		}
		return fmt.Appendf(nil, "type=item_store key=%s status=%s cmd=%s ttl=%d clsid=%d cfd=%d size=%d",
			key, outcomeNames[result.Status], verb, max(l.worker.TTL(l.write.TTL), 0), result.Class, l.session.id, result.Size)
	})
}

func (l *Lane) observeDelete(result engine.Result) {
	topic, verb := watch.Deletions, "delete"
	if result.Status != engine.OK {
		topic = 0
	}
	if first, _ := words.Short(l.request.line); string(first) == "md" {
		verb = "md"
	}
	l.report(prefix.Counts{Deletes: 1}, topic, func(key []byte) []byte {
		return fmt.Appendf(nil, "type=deleted key=%s cmd=%s clsid=%d size=%d", key, verb, result.Class, result.Size)
	})
}

// report tells stats detail and the watchers about the current key.
func (l *Lane) report(counts prefix.Counts, topic watch.Topic, event func(escapedKey []byte) []byte) {
	s := l.service
	if l.observed&detailing != 0 {
		s.prefixes.Add(l.key.Bytes(), s.opts.Delimiter, counts)
	}
	if l.observed.watch(topic) {
		s.hub.Publish(topic, event(words.AppendEscaped(nil, l.key.Bytes())))
	}
}

func (s *Service) evicted(it *engine.Item) {
	s.hub.Publish(watch.Evictions, fmt.Appendf(nil, "type=eviction key=%s fetch=%s ttl=%d la=%d clsid=%d size=%d",
		words.AppendEscaped(nil, it.Key()), yesNo(it.Marks().Fetched), it.TTL(), it.Idle(), it.Class(), it.Size()))
}

func (s *Service) connEvent(session *Session, kind, more string) {
	if s.hub.Topics()&watch.ConnEvents == 0 {
		return
	}
	ip, port, transport := "unix", "0", "local"
	if tcp, ok := session.peer.(*net.TCPAddr); ok {
		ip, port, transport = tcp.IP.String(), strconv.Itoa(tcp.Port), "tcp"
	}
	s.hub.Publish(watch.ConnEvents, fmt.Appendf(nil, "type=%s rip=%s rport=%s transport=%s%s cfd=%d", kind, ip, port, transport, more, session.id))
}

var topics = map[string]watch.Topic{
	"fetchers": watch.Fetchers, "mutations": watch.Mutations, "evictions": watch.Evictions,
	"connevents": watch.ConnEvents, "deletions": watch.Deletions,
	// memcached has these, and here nothing happens under them.
	"rawcmds": 0, "sysevents": 0, "proxyreqs": 0, "proxyevents": 0, "proxyuser": 0,
}

func startWatch(l *Lane, args []string) string {
	if l.service.opts.NoWatch {
		return "CLIENT_ERROR watch commands not allowed\r\n"
	}
	if len(args) == 0 {
		args = []string{"fetchers"}
	}
	var wanted watch.Topic
	for _, name := range args {
		topic, ok := topics[name]
		if !ok {
			return errUnknown
		}
		wanted |= topic
	}
	w := l.service.hub.Watch(wanted)
	if w == nil {
		return "WATCHER_TOO_MANY log watcher limit reached\r\n"
	}
	l.session.task = watcher{w}
	return replyOK
}

// watcher is the task of a session that watches. It never ends, and ignores input.
type watcher struct{ *watch.Watcher }

func (w watcher) resume(l *Lane, in []byte) int {
	var more bool
	if l.out.B, more = w.Take(l.out.B, l.left()); more {
		l.stop(Background)
	} else {
		l.stop(Poll)
	}
	return len(in)
}

func (w watcher) close() { w.Close() }
