package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30

	minMemory   = 2 * mib
	maxMemory   = 1024 * gib
	maxThreads  = 256
	maxPort     = 65535
	anyPort     = -1
	defaultPort = 11211
	// minLooseConns is about what memcached needs for its own descriptors. It
	// refuses less, and so catches -c 10k and -c 1e+06, which read as 10 and 1.
	minLooseConns = 32
)

// flags is a function, like extendedOptions, so that a running server does not keep the table.
func flags() []option {
	return []option{
		{short: "p", name: "port", arg: "NUM", help: "TCP port; 0 is off, -1 any free port (default 11211, or that of -U)",
			variable: "MEMCACHED_PORT_NUMBER",
			set:      loose(anyPort, maxPort, func(p *parser) *int { return &p.tcpPort }),
			stat:     "tcpport", show: func(c *Config) string { return strconv.Itoa(c.tcpPort) }},
		{short: "U", name: "udp-port", arg: "NUM", help: "UDP port; -1 is any free port (default 0, off)",
			set:  loose(anyPort, maxPort, func(p *parser) *int { return &p.udpPort }),
			stat: "udpport", show: func(c *Config) string { return strconv.Itoa(c.udpPort) }},
		{short: "l", name: "listen", arg: "ADDRS", help: "addresses to listen on, repeated or with commas, each [notls:|btls:|mtls:][proto[NAME]:]HOST[:PORT] (default: all)",
			variable: "MEMCACHED_LISTEN_ADDRESS",
			set:      addInterfaces,
			stat:     "inter", show: func(c *Config) string { return orNull(strings.Join(c.interfaces, ",")) }},
		{short: "s", name: "unix-socket", arg: "FILE", help: "listen on this Unix socket instead of the network",
			set:  text(func(p *parser) *string { return &p.socket }),
			stat: "domain_socket", show: func(c *Config) string { return orNull(c.socket) }},
		{short: "a", name: "unix-mask", arg: "MODE", help: "permissions of the Unix socket, in octal (default 700)",
			set:  setSocketMask,
			stat: "umask", show: func(c *Config) string { return strconv.FormatUint(uint64(c.SocketMask), 8) }},
		{short: "B", name: "protocol", arg: "NAME", help: "ascii, binary or auto (default auto)",
			set:  func(p *parser, value string) (err error) { p.protocol, err = parseProtocol(value); return err },
			stat: "binding_protocol", show: func(c *Config) string { return [...]string{"auto-negotiate", "ascii", "binary"}[c.protocol] }},
		{short: "b", name: "listen-backlog", arg: "NUM", help: "length of the queue of unaccepted connections (default 1024)",
			set:  setBacklog,
			stat: "tcp_backlog", show: func(c *Config) string { return strconv.Itoa(c.Backlog) }},
		{short: "c", name: "conn-limit", arg: "NUM", help: "most connections at once (default 65536, or what the descriptor limit allows)",
			variable: "MEMCACHED_MAX_CONNECTIONS",
			set:      setMaxConns,
			stat:     "maxconns", show: func(c *Config) string { return strconv.Itoa(c.MaxConns) }},
		{short: "t", name: "threads", arg: "NUM", help: "event loops, up to 256 (default: one for each usable core)",
			variable: "MEMCACHED_THREADS",
			set:      capped(maxThreads, func(p *parser) *int { return &p.Threads }),
			stat:     "num_threads", show: func(c *Config) string { return strconv.Itoa(c.Threads) }},
		{short: "R", name: "max-reqs-per-event", arg: "NUM", help: "batches of replies that one connection may be sent before others get their turn (default 20)",
			set:  capped(math.MaxInt32, func(p *parser) *int { return &p.TurnBatches }),
			stat: "reqs_per_event", show: func(c *Config) string { return strconv.Itoa(c.TurnBatches) }},
		{name: "http", arg: "ADDR", help: "serve /healthz and /metrics on HOST:PORT (default: off)", set: setHTTP},

		{short: "m", name: "memory-limit", arg: "MIB", help: "memory for items, index and eviction state, from 2 MiB to 1 TiB; auto fits the cgroup's limit (default 64, or SLABD_MEMORY if set)",
			variable: "MEMCACHED_CACHE_SIZE",
			set:      setMemory,
			stat:     "maxbytes", show: func(c *Config) string { return strconv.FormatInt(c.Memory, 10) }},
		{short: "I", name: "max-item-size", arg: "SIZE", help: "largest item, from 1k to 1024m and at most half of -m (default 1m)",
			variable: "MEMCACHED_MAX_ITEM_SIZE",
			set:      setMaxItemSize,
			stat:     "item_size_max", show: func(c *Config) string { return strconv.Itoa(c.MaxItemSize) }},
		{short: "f", name: "slab-growth-factor", arg: "NUM", help: "ratio between the sizes of neighbouring slab classes (default 1.06)",
			set:  setFactor,
			stat: "growth_factor", show: func(c *Config) string { return strconv.FormatFloat(c.Factor, 'f', 2, 64) }},
		{short: "n", name: "slab-min-size", arg: "BYTES", help: "room for key, value and flags in the smallest class (default 16)",
			set:  capped(mib, func(p *parser) *int { return &p.MinSize }),
			stat: "chunk_size", show: func(c *Config) string { return strconv.Itoa(c.MinSize) }},
		{short: "M", name: "disable-evictions", help: "refuse a store when memory is full, instead of evicting",
			set:  on(func(p *parser) *bool { return &p.NoEvict }),
			stat: "evictions", show: showEvictions},
		{short: "C", name: "disable-cas", help: "keep no CAS values",
			set:  on(func(p *parser) *bool { return &p.NoCAS }),
			stat: "cas_enabled", show: func(c *Config) string { return yesNo(!c.NoCAS) }},
		{short: "k", name: "lock-memory", help: "lock the cache's memory, so that it is never swapped",
			set: on(func(p *parser) *bool { return &p.LockMemory })},
		{short: "L", name: "enable-largepages", help: "take all of -m from the system at start",
			set: on(func(p *parser) *bool { return &p.Preallocate })},
		{short: "e", name: "memory-file", arg: "FILE", help: "save the cache here on a clean stop, and load it at the next start",
			set:  text(func(p *parser) *string { return &p.Snapshot }),
			stat: "memory_file", show: func(c *Config) string { return orNull(c.Snapshot) }},

		{short: "A", name: "enable-shutdown", help: "allow the shutdown command",
			set:  on(func(p *parser) *bool { return &p.AllowShutdown }),
			stat: "shutdown_command", show: func(c *Config) string { return yesNo(c.AllowShutdown) }},
		{short: "F", name: "disable-flush-all", help: "refuse flush_all and delete_prefix",
			set:  on(func(p *parser) *bool { return &p.NoFlush }),
			stat: "flush_enabled", show: func(c *Config) string { return yesNo(!c.NoFlush) }},
		{short: "X", name: "disable-dumping", help: "refuse the commands that list keys",
			set:  on(func(p *parser) *bool { return &p.NoDump }),
			stat: "dump_enabled", show: func(c *Config) string { return yesNo(!c.NoDump) }},
		{short: "W", name: "disable-watch", help: "refuse the watch command",
			set: on(func(p *parser) *bool { return &p.NoWatch })},
		{short: "D", name: "prefix-delimiter", arg: "CHAR", help: "turn on stats detail, with this character ending a key's prefix (default :)",
			set:  setDelimiter,
			stat: "stat_key_prefix", show: func(c *Config) string { return string([]byte{c.Delimiter}) }},

		{short: "Y", name: "auth-file", arg: "FILE", help: "require a login, from this file of user:password lines",
			set:  text(func(p *parser) *string { return &p.AuthFile }),
			stat: "auth_enabled_ascii", show: func(c *Config) string { return yesNo(c.AuthFile != "") }},
		{short: "S", name: "enable-sasl", help: "require a SASL PLAIN login, from the file that MEMCACHED_SASL_PWDB names, or with MEMCACHED_PASSWORD",
			set:  on(func(p *parser) *bool { return &p.sasl }),
			stat: "auth_enabled_sasl", show: func(c *Config) string { return yesNo(c.SASLFile != "" || c.Login != Login{}) }},
		{short: "Z", name: "enable-ssl", help: "use TLS, set up by the ssl_ options of -o",
			set:  on(func(p *parser) *bool { return &p.TLS.Enabled }),
			stat: "ssl_enabled", show: func(c *Config) string { return yesNo(c.TLS.Enabled) }},

		{name: "config", arg: "FILE", help: "read settings from a file such as /etc/memcached.conf or /etc/sysconfig/memcached; flags override it",
			set: func(*parser, string) error {
				return errors.New("one file cannot name another; give each on the command line")
			}},
		{short: "d", name: "daemon", help: "run in the background, returning once the server listens",
			set: on(func(p *parser) *bool { return &p.Daemon })},
		{short: "P", name: "pidfile", arg: "FILE", help: "write the process id to this file",
			set: optionalText(func(p *parser) *string { return &p.PIDFile })},
		{short: "u", name: "user", arg: "USER", help: "when started as root, become this user (a name or an id) after binding",
			set: optionalText(func(p *parser) *string { return &p.User })},
		{short: "r", name: "enable-coredumps", help: "raise the core file limit, and dump core on a crash",
			set: on(func(p *parser) *bool { return &p.CoreDumps })},
		{short: "v", name: "verbose", help: "log more; -vv also logs the slab classes and every command",
			set:  raiseVerbosity,
			stat: "verbosity", show: func(c *Config) string { return strconv.Itoa(c.Verbosity) }},
		{short: "o", name: "extended", arg: "OPTS", help: "extended options, repeated or with commas", set: setExtended},
		{short: "N", name: "napi-ids", arg: "NUM", stat: "num_napi_ids", show: fixed("0")},
		{short: "h", name: "help", help: "print this help", answer: helpText},
		{short: "V", name: "version", help: "print the version", answer: versionLine},
		{short: "i", name: "license", help: "print the libraries that slabd is built from, for their licences", answer: credits},
	}
}

func raiseVerbosity(p *parser, level string) error {
	p.Verbosity++
	if level != "" {
		return takenAs("one -v")
	}
	return nil
}

func addInterfaces(p *parser, value string) error {
	// A space separates addresses, except between a colon and its port.
	value = regexp.MustCompile(`([^:]:)\s+(\d+(?:[,;]|$))`).ReplaceAllString(value, "$1$2")
	entries := strings.FieldsFunc(value, func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) })
	p.interfaces = append(p.interfaces, entries...)
	if len(entries) == 0 {
		return takenAs("no address")
	}
	return nil
}

func setSocketMask(p *parser, value string) error {
	mask, rest := leadingInt(value, 8)
	if mask < 0 {
		return errors.New("give permissions in octal, such as 770")
	}
	p.SocketMask = fs.FileMode(mask) & fs.ModePerm
	if unlessExact(value, rest, mask, int64(p.SocketMask)) != nil {
		return takenAs(fmt.Sprintf("%03o", uint32(p.SocketMask)))
	}
	return nil
}

func setBacklog(p *parser, value string) error {
	n, rest := leadingInt(value, 10)
	used := min(n, math.MaxInt32)
	if n < 0 { // to listen(2), the system's largest
		used = math.MaxInt32
	}
	p.Backlog = int(used)
	return unlessExact(value, rest, n, used)
}

func setMaxConns(p *parser, value string) error {
	if n, rest := leadingInt(value, 10); rest != "" && n < minLooseConns {
		return rangeError(1, math.MaxInt32)
	}
	return capped(math.MaxInt32, func(p *parser) *int { return &p.MaxConns })(p, value)
}

func parseProtocol(name string) (Protocol, error) {
	switch name {
	case "auto", "negotiating":
		return ProtocolAuto, nil
	case "ascii":
		return ProtocolText, nil
	case "binary":
		return ProtocolBinary, nil
	}
	return 0, errors.New("give ascii, binary or auto as the protocol")
}

func setHTTP(p *parser, value string) error {
	_, port, err := net.SplitHostPort(value)
	if err == nil {
		_, err = parseInt(port, 0, maxPort)
	}
	if err != nil {
		return errors.New("give HOST:PORT, such as 127.0.0.1:9150, or :9150 for every address")
	}
	p.HTTP = value
	return nil
}

func setMemory(p *parser, value string) error {
	if p.autoMemory = value == "auto"; p.autoMemory {
		return nil
	}
	size, exact := leadingSize(value, mib)
	if n, _ := leadingInt(value, 10); 0 < size && size < minMemory {
		// memcached knows no suffix, so -m 512k has always been 512 MiB there.
		size, exact = n*mib, exact && size == n*mib
	}
	if size == 0 {
		return errors.New("give a number of MiB from 2 to 1048576, or auto")
	}
	if size < 0 || size > maxMemory { // memcached takes both as no limit
		size, exact = maxMemory, false
	}
	p.Memory = size
	if !exact {
		return takenAs(fmt.Sprintf("%d MiB", size/mib))
	}
	return nil
}

func setMaxItemSize(p *parser, value string) error {
	size, exact := leadingSize(value, 1)
	if size < kib || size > gib {
		return errors.New("give a size from 1k to 1024m")
	}
	p.MaxItemSize = int(size)
	if !exact {
		return takenAs(fmt.Sprintf("%d bytes", size))
	}
	return nil
}

func setFactor(p *parser, value string) error {
	factor, rest := leadingFloat(value)
	if math.IsInf(factor, 0) || factor <= 1 {
		return errors.New("give a number above 1, such as 1.25")
	}
	p.Factor = factor
	if rest != "" {
		return takenAs(strconv.FormatFloat(factor, 'g', -1, 64))
	}
	return nil
}

func setDelimiter(p *parser, value string) error {
	if value == "" {
		return errors.New("give one ASCII character, such as / or -")
	}
	p.Detail, p.Delimiter = true, value[0]
	if len(value) > 1 {
		return takenAs(strconv.Quote(value[:1]))
	}
	return nil
}

func showEvictions(c *Config) string {
	if c.NoEvict {
		return "off"
	}
	return "on"
}
