package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// OpenSSL's numbers for key formats, which stats settings reports.
const (
	keyFormatPEM = 1
	keyFormatDER = 2
)

func extendedOptions() []option {
	return append([]option{
		{name: "eviction", arg: "NAME", help: "frequency, or lru for recency alone (default frequency)", set: setEviction},
		{name: "compression", arg: "NAME", help: "on or off: compress cold items once memory is full (default on)",
			set:  setCompression,
			stat: "compression", show: func(c *Config) string { return yesNo(!c.NoCompression) }},
		{name: "slab_automove", arg: "[NUM]", help: "move pages between slab classes in the background: 0 is off, 1 and 2 are on (default 1)",
			set:  setAutomove,
			stat: "slab_automove", show: func(c *Config) string { return strconv.Itoa(c.Automove) }},
		{name: "no_slab_automove", help: "the same as slab_automove=0",
			set: func(p *parser, _ string) error { return setAutomove(p, "0") }},
		{name: "track_sizes", help: "enable stats sizes",
			set:  on(func(p *parser) *bool { return &p.TrackSizes }),
			stat: "track_sizes", show: func(c *Config) string { return yesNo(c.TrackSizes) }},
		{name: "idle_timeout", arg: "SECONDS", help: "close a connection that is idle for this long (default 0, never)",
			set:  setIdleTimeout,
			stat: "idle_timeout", show: func(c *Config) string { return strconv.Itoa(int(c.IdleTimeout / time.Second)) }},

		{name: "ssl_chain_cert", arg: "FILE", help: "the server's certificate and its chain, in PEM",
			set:  optionalText(func(p *parser) *string { return &p.TLS.ChainFile }),
			stat: "ssl_chain_cert", show: func(c *Config) string { return orNull(c.TLS.ChainFile) }},
		{name: "ssl_key", arg: "FILE", help: "the private key, if it is not in ssl_chain_cert",
			set:  optionalText(func(p *parser) *string { return &p.TLS.KeyFile }),
			stat: "ssl_key", show: func(c *Config) string { return orNull(c.TLS.KeyFile) }},
		{name: "ssl_keyformat", arg: "NAME", help: "PEM (1) or DER (2); either is recognised without this option",
			set:  setKeyFormat,
			stat: "ssl_keyformat", show: func(c *Config) string { return strconv.Itoa(c.TLS.keyFormat) }},
		{name: "ssl_verify_mode", arg: "NUM", help: "client certificates: 0 not asked for, 1 verified if sent, 2 and 3 required (default 0)",
			set:  integer(0, 3, func(p *parser) *int { return &p.TLS.verifyMode }),
			stat: "ssl_verify_mode", show: func(c *Config) string { return strconv.Itoa(c.TLS.verifyMode) }},
		{name: "ssl_ca_cert", arg: "FILE", help: "the authorities that sign client certificates, in PEM",
			set:  optionalText(func(p *parser) *string { return &p.TLS.CAFile }),
			stat: "ssl_ca_cert", show: func(c *Config) string { return orNull(c.TLS.CAFile) }},
		{name: "ssl_ciphers", arg: "LIST", help: "cipher suites for TLS 1.2 and below, by OpenSSL's names, with colons",
			set:  optionalText(func(p *parser) *string { return &p.TLS.Ciphers }),
			stat: "ssl_ciphers", show: func(c *Config) string { return orNull(c.TLS.Ciphers) }},
		{name: "ssl_min_version", arg: "NUM", help: "oldest protocol accepted: 0 to 3, or tlsv1.0 to tlsv1.3 (default tlsv1.2)",
			set:  setMinVersion,
			stat: "ssl_min_version", show: func(c *Config) string { return fmt.Sprintf("tlsv1.%d", c.TLS.MinVersion-tls.VersionTLS10) }},
		{name: "ssl_session_cache", help: "let clients resume TLS sessions",
			set:  on(func(p *parser) *bool { return &p.TLS.SessionCache }),
			stat: "ssl_session_cache", show: func(c *Config) string { return yesNo(c.TLS.SessionCache) }},

		// The rest are without effect. Their settings describe slabd, whatever was
		// given: 0 or no for a mechanism that it lacks. The exception is
		// ssl_wbuf_size, which clients read back.
		{name: "ssl_wbuf_size", arg: "KIB", set: setTLSBuffer,
			stat: "ssl_wbuf_size", show: func(c *Config) string { return strconv.Itoa(c.tlsBuffer) }},
		{name: "ssl_kernel_tls", stat: "ssl_kernel_tls", show: fixed("no")},
		{name: "modern"},
		{name: "no_modern"},
		{name: "maxconns_fast", stat: "maxconns_fast", show: fixed("yes")},
		{name: "no_maxconns_fast"},
		{name: "hashpower", arg: "NUM", stat: "hashpower_init", show: fixed("0")},
		{name: "hash_algorithm", arg: "NAME", stat: "hash_algorithm", show: fixed("seeded")},
		{name: "no_hashexpand"},
		{name: "slab_reassign", stat: "slab_reassign", show: fixed("yes")},
		{name: "no_slab_reassign"},
		{name: "slab_automove_ratio", arg: "NUM", stat: "slab_automove_ratio", show: fixed("0.00")},
		{name: "slab_automove_window", arg: "NUM", stat: "slab_automove_window", show: fixed("0")},
		{name: "slab_chunk_max", arg: "KIB", stat: "slab_chunk_max", show: fixed("8192")},
		{name: "slab_sizes", arg: "LIST"},
		{name: "no_chunked_items"},
		{name: "lru_crawler", stat: "lru_crawler", show: fixed("yes")},
		{name: "no_lru_crawler"},
		{name: "lru_crawler_sleep", arg: "NUM", stat: "lru_crawler_sleep", show: fixed("0")},
		{name: "lru_crawler_tocrawl", arg: "NUM", stat: "lru_crawler_tocrawl", show: fixed("0")},
		{name: "lru_maintainer", stat: "lru_maintainer_thread", show: fixed("no")},
		{name: "no_lru_maintainer", stat: "lru_segmented", show: fixed("no")},
		{name: "hot_lru_pct", arg: "NUM", stat: "hot_lru_pct", show: fixed("0")},
		{name: "warm_lru_pct", arg: "NUM", stat: "warm_lru_pct", show: fixed("0")},
		{name: "hot_max_factor", arg: "NUM", stat: "hot_max_factor", show: fixed("0.00")},
		{name: "warm_max_factor", arg: "NUM", stat: "warm_max_factor", show: fixed("0.00")},
		{name: "temporary_ttl", arg: "SECONDS", stat: "temporary_ttl", show: fixed("0")},
		{name: "tail_repair_time", arg: "SECONDS", stat: "tail_repair_time", show: fixed("0")},
		{name: "watcher_logbuf_size", arg: "KIB", stat: "watcher_logbuf_size", show: fixed("0")},
		{name: "worker_logbuf_size", arg: "KIB", stat: "worker_logbuf_size", show: fixed("0")},
		{name: "read_buf_mem_limit", arg: "MIB", stat: "read_buf_mem_limit", show: fixed("0")},
		{name: "resp_obj_mem_limit", arg: "[MIB]"},
		{name: "inline_ascii_resp", stat: "inline_ascii_response", show: fixed("no")},
		{name: "no_inline_ascii_resp"},
		{name: "sock_cookie_id", arg: "NUM"},
		{name: "drop_privileges"},
		{name: "no_drop_privileges"},
		{name: "relaxed_privileges"},
	}, flashOptions()...)
}

func setExtended(p *parser, list string) error {
	options := extendedOptions()
	for item := range strings.SplitSeq(list, ",") {
		name, value, hasValue := strings.Cut(strings.TrimSpace(item), "=")
		if name == "" && !hasValue {
			continue
		}
		i := slices.IndexFunc(options, func(o option) bool { return o.name == name })
		if i < 0 {
			return unsupported(name)
		}
		o := options[i]
		switch {
		case o.arg == "" && hasValue:
			p.warn("-o %s takes no value, so it is on, and %.40q is ignored", name, "="+value)
		case o.arg != "" && o.arg[0] != '[' && !hasValue:
			return fmt.Errorf("-o %s needs a value: write %s=%s", name, name, o.arg)
		}
		if err := p.apply(o, "-o "+name, value); err != nil {
			return err
		}
	}
	return nil
}

func unsupported(name string) error {
	if strings.HasPrefix(name, "proxy_") {
		return fmt.Errorf("-o %q: slabd has no built-in proxy; remove the option, and hash keys in the client or in twemproxy", name)
	}
	return fmt.Errorf("unknown extended option %q: slabd -h lists the options", name)
}

func setEviction(p *parser, value string) error {
	if value != "frequency" && value != "lru" {
		return errors.New("give frequency or lru")
	}
	p.EvictLRU = value == "lru"
	return nil
}

func setCompression(p *parser, value string) error {
	if value != "on" && value != "off" {
		return errors.New("give on or off")
	}
	p.NoCompression = value == "off"
	return nil
}

func setAutomove(p *parser, value string) error {
	return loose(0, 2, func(p *parser) *int { return &p.Automove })(p, cmp.Or(value, "1"))
}

func setIdleTimeout(p *parser, value string) error {
	n, rest := leadingInt(value, 10)
	seconds := min(max(n, 0), math.MaxInt32)
	p.IdleTimeout = time.Duration(seconds) * time.Second
	return unlessExact(value, rest, n, seconds)
}

func setKeyFormat(p *parser, value string) error {
	switch strings.ToUpper(value) {
	case "PEM", "1":
		p.TLS.keyFormat = keyFormatPEM
	case "DER", "2":
		p.TLS.keyFormat = keyFormatDER
	default:
		if _, err := strconv.Atoi(value); err == nil { // memcached minds only once it opens the key
			return takenAs("PEM or DER")
		}
		return errors.New("give PEM or DER; slabd cannot use a key held by an OpenSSL engine")
	}
	return nil
}

func setMinVersion(p *parser, value string) error {
	minor, err := parseInt(strings.TrimPrefix(strings.ToLower(value), "tlsv1."), 0, 3)
	if err != nil {
		return errors.New("give 0 to 3, or tlsv1.0 to tlsv1.3")
	}
	p.TLS.MinVersion = tls.VersionTLS10 + uint16(minor)
	return nil
}

func setTLSBuffer(p *parser, value string) error {
	size, err := parseInt(value, 0, math.MaxUint32)
	p.tlsBuffer = size * kib
	p.withoutEffect("-o ssl_wbuf_size")
	return err
}
