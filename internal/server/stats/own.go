package stats

import (
	"net/url"
	"strconv"
	"strings"
	"time"

	"slabd/engine"
	"slabd/internal/version"
)

// The names of counters end in _total, which is how the metrics tell them from gauges.
var ownCounters = []counter{
	is("items_expired_total", engine.Expired),
	is("items_flushed_total", engine.Flushed),
	is("items_deleted_by_prefix_total", engine.PrefixDeleted),
}

func (s *Source) own(l lines) {
	e, r := s.Engine.Stats(), s.Reactor.Stats()
	l.text("version", version.Version)
	l.number("memory_used_bytes", e.Used)
	l.number("index_bytes", e.IndexBytes)
	l.number("index_buckets", e.Buckets)
	l.number("held_bytes", s.Engine.Held())
	p := s.Service.Stats()
	l.count("uploads", int64(p.Uploads))
	l.count("uploads_waiting", int64(p.UploadsWaiting))
	l.count("uploads_dropped_total", int64(p.UploadsDropped))
	l.number("buffered_bytes", r.Buffered)
	l.counters(ownCounters, &e.Counters)
	l.compression(e.Compression)
	s.ownFlash(l)
	l.count("connections_detached_total", r.Detached)
	l.count("connections_shed_total", r.Shed)
	l.count("panics_total", r.Panics)
	l.busy(r.Busy)
}

func (l lines) busy(shares []float64) {
	for i, share := range shares {
		l.under("loop:", i).share("busy", share)
	}
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }

func (s *Source) latency(l lines) {
	for _, h := range s.Service.Latencies() {
		l.prefix = h.Command + ":"
		for i, bound := range h.Bounds {
			l.count(seconds(bound), int64(h.Within[i]))
		}
		l.text("sum", seconds(h.Sum))
		l.count("count", int64(h.Count))
	}
}

func (l lines) status(name string, ok bool) bool {
	l.text(name, choose(ok, "ok", "too_little_data"))
	return ok
}

func (s *Source) hotKeys(l lines) {
	const ranks = 20
	byRequests, byBytes, ok := s.Engine.HotKeys(ranks)
	l.status("status", ok)
	list := func(by string, keys []engine.HotKey) {
		for i, k := range keys {
			l := l.under(by, i+1)
			l.text("key", strings.ReplaceAll(url.QueryEscape(k.Key), "+", "%20"))
			l.share("share", k.Share)
			l.count("per_second", int64(k.PerSecond+0.5))
		}
	}
	list("requests:", byRequests)
	list("bytes:", byBytes)
}

func (s *Source) advice(l lines) {
	opts := s.Engine.Options()
	if r, ok := s.Engine.Rounding(); l.status("factor_status", ok) {
		l.text("factor_current", strconv.FormatFloat(opts.Factor, 'f', -1, 64))
		l.share("factor_waste", r.Waste)
		l.text("factor_best", strconv.FormatFloat(r.BestFactor, 'f', -1, 64))
		l.share("factor_best_waste", r.BestWaste)
	}
	s.memoryAdvice(l, opts)
	if r := s.Reactor.Stats(); l.status("threads_status", r.BusyWindow >= time.Second) {
		l.number("threads", len(r.Busy))
		l.busy(r.Busy)
	}
}

func (s *Source) memoryAdvice(l lines, opts engine.Options) {
	const status, mib = "memory_status", 1 << 20
	m, ok := s.Engine.MissRatios()
	switch {
	case len(s.Config.Flash.Files) > 0:
		l.text(status, "flash")
	case opts.NoEvict:
		l.text(status, "no_eviction")
	case l.status(status, ok):
		l.number("memory_limit_mb", opts.Memory/mib)
		l.number("memory_least_mb", max((2*opts.MaxItemSize+mib-1)/mib, 2))
		l.flag("memory_settled", s.Engine.MissRatiosSettled())
		l.share("miss_ratio", m.Actual)
		l.share("miss_ratio_half", m.Half)
		l.share("miss_ratio_double", m.Double)
		l.share("miss_ratio_quadruple", m.Quadruple)
	}
}
