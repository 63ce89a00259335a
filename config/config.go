package config

import (
	"io/fs"
	"time"
)

// Config is a validated command line. Each field names the flag that sets it.
type Config struct {
	// Print is the answer to -h, -V or -i. If it is not empty, the caller
	// prints it and exits, and the other fields mean nothing.
	Print string
	// Notices are to be logged once at start. They include the warning about
	// listening beyond loopback with no way to keep strangers out.
	Notices []Notice

	Listeners   []Listener    // -l, -p, -U, -s, -B; empty under -p 0
	SocketMask  fs.FileMode   // -a
	Backlog     int           // -b
	HTTP        string        // --http, as host:port; empty is off
	Threads     int           // -t
	TurnBatches int           // -R: reply batches for one connection in one turn of its loop
	IdleTimeout time.Duration // -o idle_timeout; 0 is never
	MaxConns    int           // -c
	// MaxConnsGiven is false when MaxConns is the default, which the caller
	// lowers without complaint to what the descriptor limit allows.
	MaxConnsGiven bool

	Memory        int64   // -m in bytes, fitted to the cgroup
	MaxItemSize   int     // -I in bytes
	Factor        float64 // -f; 0 leaves it to the engine
	MinSize       int     // -n; 0 leaves it to the engine
	EvictLRU      bool    // -o eviction=lru
	NoCompression bool    // -o compression=off
	NoEvict       bool    // -M
	NoCAS         bool    // -C
	Automove      int     // -o slab_automove: 0 is off, 1 and 2 are on
	TrackSizes    bool    // -o track_sizes
	LockMemory    bool    // -k
	Preallocate   bool    // -L
	Snapshot      string  // -e

	Flash Flash

	AllowShutdown bool // -A
	NoFlush       bool // -F
	NoDump        bool // -X
	NoWatch       bool // -W
	Detail        bool // -D was given
	Delimiter     byte // -D

	AuthFile string // -Y
	SASLFile string // MEMCACHED_SASL_PWDB, if -S was given
	Login    Login  // zero if the environment gives none
	TLS      TLS

	Daemon    bool   // -d
	PIDFile   string // -P
	User      string // -u
	CoreDumps bool   // -r
	Verbosity int    // -v, counted

	// These are kept as given for Settings; Listeners has their outcome.
	tcpPort, udpPort int
	interfaces       []string
	socket           string
	protocol         Protocol
	tlsBuffer        int
}

// Notice is a line for the log.
type Notice struct {
	Warning bool
	Text    string
}

// Login is one that every protocol accepts, from the variables of Bitnami's image.
type Login struct {
	User         string // MEMCACHED_USERNAME
	Password     string // MEMCACHED_PASSWORD; empty if there is a PasswordFile
	PasswordFile string // MEMCACHED_PASSWORD_FILE
}

// Listener is one socket to bind.
type Listener struct {
	Network  string // tcp4, tcp6, udp4, udp6 or unix
	Address  string // a numeric ip:port, where port 0 is any free port, or a path
	TLS      TLSMode
	Protocol Protocol
	// Optional marks an IPv6 address that was implied rather than asked for.
	// It is skipped if the host has no IPv6.
	Optional bool
}

// Protocol is what a listener speaks.
type Protocol uint8

// The protocols of -B and proto[...].
const (
	ProtocolAuto   Protocol = iota // detected for each connection
	ProtocolText                   // text and meta
	ProtocolBinary                 // binary
)

// TLSMode says whether a listener uses TLS, and what it asks of clients.
type TLSMode uint8

// The modes, from -Z, -o ssl_verify_mode and the prefixes of -l.
const (
	TLSOff      TLSMode = iota // plain
	TLSBasic                   // no client certificate is asked for
	TLSOptional                // a client certificate is verified if there is one
	TLSMutual                  // a valid client certificate is required
)

// TLS holds -Z and the -o ssl_* options.
type TLS struct {
	Enabled      bool
	ChainFile    string // ssl_chain_cert
	KeyFile      string // ssl_key; empty if the key is in ChainFile
	CAFile       string // ssl_ca_cert
	Ciphers      string // ssl_ciphers, in OpenSSL's notation
	MinVersion   uint16 // ssl_min_version, as a crypto/tls constant
	SessionCache bool   // ssl_session_cache

	keyFormat, verifyMode int
}
