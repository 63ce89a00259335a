package stats

import (
	"fmt"
	"math/bits"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"slabd/engine"
	"slabd/internal/version"
	"slabd/reactor"
)

var generalCounters = []counter{
	is("cmd_get", engine.GetHits, engine.GetMisses),
	is("cmd_set", engine.Sets),
	is("cmd_flush", engine.Flushes),
	is("cmd_touch", engine.TouchHits, engine.TouchMisses),
	is("get_hits", engine.GetHits),
	is("get_misses", engine.GetMisses),
	is("get_expired", engine.FoundExpired),
	is("get_flushed", engine.FoundFlushed),
	is("delete_misses", engine.DeleteMisses),
	is("delete_hits", engine.DeleteHits),
	is("incr_misses", engine.IncrMisses),
	is("incr_hits", engine.IncrHits),
	is("decr_misses", engine.DecrMisses),
	is("decr_hits", engine.DecrHits),
	is("cas_misses", engine.CASMisses),
	is("cas_hits", engine.CASHits),
	is("cas_badval", engine.CASMismatches),
	is("touch_hits", engine.TouchHits),
	is("touch_misses", engine.TouchMisses),
	is("store_too_large", engine.StoresTooLarge),
	is("store_no_memory", engine.StoresNoMemory),
	is("bytes", engine.Bytes),
	is("curr_items", engine.Items),
	is("total_items", engine.Stored),
	is("expired_unfetched", engine.DeadUnfetched),
	is("evicted_unfetched", engine.EvictedUnfetched),
	is("evictions", engine.Evicted),
	is("reclaimed", engine.Reclaimed),
	is("crawler_reclaimed", engine.ReclaimedInBackground),
	is("crawler_items_checked", engine.Swept),
	is("slabs_moved", engine.PagesMoved),
	is("slab_reassign_rescues", engine.Rescued),
	is("slab_reassign_chunk_rescues", engine.SegmentsRescued),
}

func (s *Source) general(l lines) {
	e, p, r := s.Engine.Stats(), s.Service.Stats(), s.Reactor.Stats()
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It cannot fail for this process.

	l.number("pid", os.Getpid())
	l.count("uptime", int64(e.Uptime/time.Second))
	l.count("time", time.Now().Unix())
	l.text("version", version.Memcached)
	l.text("libevent", "none")
	l.number("pointer_size", bits.UintSize)
	l.text("rusage_user", fmt.Sprintf("%d.%06d", usage.Utime.Sec, usage.Utime.Usec))
	l.text("rusage_system", fmt.Sprintf("%d.%06d", usage.Stime.Sec, usage.Stime.Usec))

	l.number("max_connections", s.Config.MaxConns)
	l.number("curr_connections", r.Conns)
	l.count("total_connections", r.Accepted)
	l.count("rejected_connections", r.Rejected)
	l.number("connection_structures", r.Conns)
	l.number("read_buf_bytes", r.Buffered)
	l.count("read_buf_oom", r.Shed)
	l.number("reserved_fds", s.ReservedFDs)
	l.count("bytes_read", int64(r.Read))
	l.count("bytes_written", int64(r.Written))
	l.flag("accepting_conns", r.Accepting)
	l.count("listen_disabled_num", r.AcceptPauses)
	l.count("time_in_listen_disabled_us", r.AcceptPaused.Microseconds())
	l.number("threads", s.Config.Threads)
	l.count("conn_yields", r.Yields)
	if s.Config.IdleTimeout != 0 {
		l.count("idle_kicks", r.IdleClosed)
	}

	l.counters(generalCounters, &e.Counters)
	l.count("cmd_meta", int64(p.MetaCommands))
	l.count("auth_cmds", int64(p.Logins))
	l.count("auth_errors", int64(p.FailedLogins))
	l.number("limit_maxbytes", s.Engine.Options().Memory)
	l.number("hash_power_level", bits.Len(uint(e.Buckets-1)))
	l.number("hash_bytes", e.IndexBytes)
	l.flag("hash_is_expanding", e.Rehashing)
	l.flag("slab_reassign_running", e.MovingPages > 0)
	l.number("slab_global_page_pool", e.PooledPages)
	l.count("log_worker_written", int64(p.WatchWritten))
	l.count("log_watcher_skipped", int64(p.WatchSkipped))
	l.count("log_watcher_sent", int64(p.WatchSent))
	l.count("log_watchers", int64(p.Watchers))

	s.flash(l)
	if s.Certs != nil {
		if s.Config.TLS.SessionCache {
			l.count("ssl_new_sessions", int64(s.Certs.NewSessions()))
		}
		l.count("ssl_handshake_errors", r.HandshakeErrors)
		l.count("ssl_proto_errors", r.TLSErrors)
		l.count("time_since_server_cert_refresh", int64(time.Since(s.Certs.LoadedAt())/time.Second))
	}

	l.text("slab_reassign_last_busy_status", "none")
	l.absent("response_obj_oom", "response_obj_count", "response_obj_bytes", "read_buf_count", "read_buf_bytes_free",
		"slab_reassign_inline_reclaim", "slab_reassign_busy_items", "slab_reassign_busy_deletes", "slab_reassign_busy_nomem",
		"lru_crawler_running", "lru_crawler_starts", "lru_maintainer_juggles", "malloc_fails", "log_worker_dropped",
		"unexpected_napi_ids", "round_robin_fallback", "evicted_active", "lrutail_reflocked",
		"moves_to_cold", "moves_to_warm", "moves_within_lru", "direct_reclaims", "lru_bumps_dropped")
}

// settings is the command line, with what the engine chose and what has changed since.
func (s *Source) settings(l lines) {
	opts := s.Engine.Options()
	live := map[string]string{
		"maxbytes":       strconv.Itoa(opts.Memory),
		"maxconns":       strconv.Itoa(s.Config.MaxConns),
		"growth_factor":  strconv.FormatFloat(opts.Factor, 'f', 2, 64),
		"chunk_size":     strconv.Itoa(opts.MinSize),
		"verbosity":      strconv.Itoa(s.Verbosity()),
		"detail_enabled": choose(s.Service.Stats().Detail, "yes", "no"),
		"slab_automove":  choose(s.Engine.Automove(), strconv.Itoa(max(s.Config.Automove, 1)), "0"),
	}
	s.flashSettings(live)
	s.Config.Settings(func(name, value string) {
		if now, ok := live[name]; ok {
			value = now
		}
		l.text(name, value)
	})
}

var stateNames = [...]string{
	reactor.Waiting: "conn_waiting", reactor.Reading: "conn_nread", reactor.Serving: "conn_parse_cmd",
	reactor.Writing: "conn_mwrite", reactor.Listening: "conn_listening",
}

func (s *Source) conns(l lines) {
	s.Reactor.Sockets(func(socket reactor.Socket) {
		l := l.under("", socket.FD)
		if socket.Peer == nil {
			l.text("addr", address(socket.Listener))
		} else {
			peer := socket.Peer
			if peer.Network() == "unix" {
				peer = socket.Listener // a client's end has no name
			}
			l.text("addr", address(peer))
			l.text("listen_addr", address(socket.Listener))
		}
		l.text("state", stateNames[socket.State])
		l.count("secs_since_last_cmd", int64(socket.Idle/time.Second))
	})
}

func address(a net.Addr) string {
	network, text := a.Network(), a.String()
	if network == "unix" {
		// A path may hold anything.
		quoted := strconv.Quote(text)
		return "unix:" + quoted[1:len(quoted)-1]
	}
	if strings.HasPrefix(text, "[") {
		network += "6"
	}
	return network + ":" + text
}
