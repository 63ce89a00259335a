package config

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"slabd/config/internal/cgroup"
)

const (
	defaultMemory = 64 * mib
	lookupTimeout = 10 * time.Second
	// noValue is what pflag passes for a switch. No argument can hold a NUL.
	noValue = "\x00"
)

// errAnswered ends parsing at -h, -V or -i.
var errAnswered = errors.New("answered")

// host is what a configuration depends on besides its arguments.
type host struct {
	cores    int
	limits   cgroup.Limits
	saslFile string
	memory   string // the default for -m, which the image sets
	lookup   func(name string) ([]netip.Addr, error)
}

// parser is a Config in the making.
type parser struct {
	Config
	host       host
	given      map[string]bool // by the option's name
	ignored    []string
	autoMemory bool
	sasl       bool
}

// Parse reads a command line, without the program's name. An error is one line
// that names the cause and the mend.
func Parse(args []string) (Config, error) {
	return parse(args, host{
		cores:    runtime.NumCPU(),
		limits:   cgroup.Read(os.DirFS("/")),
		saslFile: os.Getenv("MEMCACHED_SASL_PWDB"),
		memory:   os.Getenv("SLABD_MEMORY"),
		lookup: func(name string) ([]netip.Addr, error) {
			ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
			defer cancel()
			return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
		},
	})
}

func parse(args []string, h host) (Config, error) {
	p := &parser{host: h, given: map[string]bool{}, Config: Config{
		SocketMask:  0o700,
		Backlog:     1024,
		TurnBatches: 20,
		MaxConns:    65536,
		Memory:      defaultMemory,
		MaxItemSize: mib,
		Automove:    1,
		Delimiter:   ':',
		TLS:         TLS{MinVersion: tls.VersionTLS12, keyFormat: keyFormatPEM},
		tcpPort:     defaultPort,
		tlsBuffer:   16 * kib,
	}}
	err := p.readFlags(args)
	if errors.Is(err, errAnswered) {
		return Config{Print: p.Print}, nil
	}
	if err != nil {
		return Config{}, err
	}
	if !p.given["memory-limit"] && h.memory != "" {
		if err := p.apply(option{set: setMemory}, "SLABD_MEMORY", h.memory); err != nil {
			return Config{}, err
		}
	}
	p.MaxConnsGiven = p.given["conn-limit"]
	p.fitThreads()
	for _, step := range []func() error{p.fitMemory, p.resolveListeners, p.checkTLS, p.checkLogins} {
		if err := step(); err != nil {
			return Config{}, err
		}
	}
	p.warnIfExposed()
	if len(p.ignored) > 0 {
		p.note("accepted, but without effect in slabd: %s", strings.Join(p.ignored, ", "))
	}
	return p.Config, nil
}

func (p *parser) readFlags(args []string) error {
	// The official image takes its program's name as an optional first argument.
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		if name := path.Base(args[0]); name == "memcached" || name == "slabd" {
			args = args[1:]
		}
	}
	set := pflag.NewFlagSet("slabd", pflag.ContinueOnError)
	set.SetOutput(io.Discard)
	byName := map[string]option{}
	for _, o := range flags() {
		byName[o.name] = o
		set.StringP(o.name, o.short, "", o.help)
		if o.arg == "" {
			set.Lookup(o.name).NoOptDefVal = noValue
		}
	}
	set.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(complete(strings.ReplaceAll(name, "_", "-"), byName))
	})

	// pflag would wrap an error in its own wording.
	var failed error
	err := set.ParseAll(args, func(flag *pflag.Flag, value string) error {
		failed = p.readFlag(byName[flag.Name], value)
		return failed
	})
	if failed != nil {
		return failed
	}
	if err != nil {
		return fmt.Errorf("%s: slabd -h lists the flags", escape(err.Error(), ""))
	}
	for _, arg := range set.Args() {
		if strings.TrimSpace(arg) != "" {
			return fmt.Errorf("unexpected argument %q: slabd -h lists the flags and subcommands", arg)
		}
	}
	return nil
}

// complete expands an unambiguous abbreviation of a long flag, as getopt does.
func complete(prefix string, byName map[string]option) string {
	var matches []string
	for name := range byName {
		if strings.HasPrefix(name, prefix) {
			matches = append(matches, name)
		}
	}
	if len(matches) == 1 {
		return matches[0]
	}
	return prefix
}

func (p *parser) readFlag(o option, value string) error {
	label := "--" + o.name
	if o.short != "" {
		label = "-" + o.short
	}
	if o.arg == "" && value != noValue {
		return fmt.Errorf("%s takes no value: remove %q", label, "="+value)
	}
	// Helm charts put a flag and its value in one argument: "-m 10".
	if trimmed := strings.TrimSpace(value); trimmed != "" {
		value = trimmed
	}
	if o.name == "extended" {
		return o.set(p, value) // its errors name the option at fault
	}
	return p.apply(o, label, value)
}

func (p *parser) apply(o option, label, value string) error {
	p.given[o.name] = true
	if o.set == nil {
		p.withoutEffect(label)
		return nil
	}
	if err := o.set(p, value); err != nil {
		return fmt.Errorf("bad value %q for %s: %w", value, label, err)
	}
	return nil
}

func (p *parser) withoutEffect(label string) {
	if !slices.Contains(p.ignored, label) {
		p.ignored = append(p.ignored, label)
	}
}

func (p *parser) note(format string, args ...any) {
	p.Notices = append(p.Notices, Notice{Text: fmt.Sprintf(format, args...)})
}

func (p *parser) warn(format string, args ...any) {
	p.Notices = append(p.Notices, Notice{Warning: true, Text: fmt.Sprintf(format, args...)})
}
