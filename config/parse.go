package config

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"
	"time"

	"slabd/config/internal/cgroup"
	"slabd/internal/textfile"
)

const (
	defaultMemory = 64 * mib
	lookupTimeout = 10 * time.Second
)

// host is what a configuration depends on besides its arguments.
type host struct {
	program  string // the name that the process was started under
	cores    int
	limits   cgroup.Limits
	getenv   func(name string) string
	readFile func(path string) ([]byte, error)
	lookup   func(name string) ([]netip.Addr, error)
}

// parser is a Config in the making.
type parser struct {
	Config
	host       host
	given      map[string]bool // by the option's name
	ignored    []string
	unread     []argument // flags that stand where they are not read as flags
	unreadTLS  error      // about the first such piece of -o
	origin     string     // of the argument being applied
	autoMemory bool
	sasl       bool
}

// Parse reads a command line, without the program's name, together with the
// environment and any file of --config. An error is one line that names the
// cause and the mend.
func Parse(args []string) (Config, error) {
	return parse(args, host{
		program:  os.Args[0],
		cores:    runtime.NumCPU(),
		limits:   cgroup.Read(os.DirFS("/")),
		getenv:   os.Getenv,
		readFile: textfile.Read,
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
		Flash:       defaultFlash,
		TLS:         TLS{MinVersion: tls.VersionTLS12, keyFormat: keyFormatPEM},
		tcpPort:     defaultPort,
		tlsBuffer:   16 * kib,
	}}
	// The official image takes its program's name as an optional first argument, and Bitnami's a script's.
	for len(args) > 0 && !strings.HasPrefix(args[0], "-") && slices.Contains([]string{"memcached", "slabd", "run.sh", "entrypoint.sh"}, path.Base(args[0])) {
		h.program, args = args[0], args[1:]
	}
	line, err := scan(args, "")
	for _, a := range line {
		if a.answer != nil {
			return Config{Print: a.answer(path.Base(h.program))}, nil
		}
	}
	if err == nil {
		err = p.read(line)
	}
	if err != nil {
		return Config{}, err
	}
	p.MaxConnsGiven = p.given["conn-limit"]
	p.fitThreads()
	for _, step := range []func() error{p.checkUnread, p.fitMemory, p.fitFlash, p.resolveListeners, p.checkTLS, p.checkLogins} {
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

// read applies files, then variables, then the command line.
func (p *parser) read(line []argument) error {
	variables, extra, err := p.environment()
	if err != nil {
		return err
	}
	var files, words []argument
	for _, a := range slices.Concat(extra, line) {
		if a.name != "config" {
			words = append(words, a)
			continue
		}
		found, err := p.readConfigFile(a.value)
		if err != nil {
			return err
		}
		files = append(files, found...)
	}
	// Bitnami's image adds -l to the address in its variable; only a file's are replaced.
	later := override(variables, words, "listen")
	for _, a := range override(files, later, "extended") {
		if err := within(a.origin, p.readArgument(a)); err != nil {
			return err
		}
	}
	p.origin = ""
	if value := p.host.getenv(memoryVariable); value != "" && !p.given["memory-limit"] {
		return p.apply(option{set: setMemory}, memoryVariable, value)
	}
	return nil
}

// override joins two lists, leaving out of the first each flag that the second
// has too, so that not even a bad value there matters. The flag named addsUp stays in both.
func override(first, second []argument, addsUp string) []argument {
	return append(slices.DeleteFunc(first, func(a argument) bool {
		return !a.stray() && a.name != addsUp && slices.ContainsFunc(second, func(b argument) bool { return b.name == a.name })
	}), second...)
}

func (p *parser) readArgument(a argument) error {
	p.origin = a.origin
	p.noteUnread(a.origin, a.value)
	if a.spelling != "" {
		p.warn("%q is taken as --%s", a.spelling, a.name)
	}
	switch {
	case a.stray():
		p.noteUnreadTLS(a.origin, a.value)
		p.warn("%.60q is ignored, since it is neither a flag nor a flag's value", a.value)
		return nil
	case a.name == "extended":
		return a.set(p, a.value) // its errors name the option at fault
	}
	return p.apply(a.option, a.label(), a.value)
}

func (p *parser) apply(o option, label, value string) error {
	p.given[o.name] = true
	if o.name == "ssl_ciphers" {
		p.noteUnreadTLS(p.origin, strings.ReplaceAll(value, "!", "")) // its exclusions are read
	} else {
		p.noteUnreadTLS(p.origin, value)
	}
	if o.set == nil {
		p.withoutEffect(label)
		return nil
	}
	err := o.set(p, value)
	if used, ok := errors.AsType[takenAs](err); ok {
		p.warn("%s %.60q is %v", label, value, used)
	} else if err != nil {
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
	text := fmt.Sprintf(format, args...)
	if p.origin != "" {
		text = p.origin + ": " + text
	}
	p.Notices = append(p.Notices, Notice{Warning: true, Text: text})
}
