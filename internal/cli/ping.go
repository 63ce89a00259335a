package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"slabd/config"
	"slabd/internal/cli/client"
	"slabd/internal/escape"
)

const defaultAddr = "localhost:11211"

func pingCommand() command {
	return command{
		operands: "[ADDR]",
		about: `Exit with 0 if a server answers, and with 1 if not. A server that asks for a
login or a client certificate, or is at its connection limit, has answered.
With no ADDR, ask the slabd that is process 1, as in a container, or else
` + defaultAddr + ".",
		addrOptional: true,
		timeout:      2 * time.Second,
		run:          (*invocation).ping,
	}
}

func (inv *invocation) ping(ctx context.Context) error {
	if inv.server.Addr == "" {
		if err := aimAtProcess(&inv.server, "/proc/1"); err != nil {
			return err
		}
	}
	note := ""
	conn, err := client.Dial(ctx, inv.server)
	switch {
	case err == nil:
		conn.Close()
	case errors.Is(err, client.ErrLoginRequired), errors.Is(err, client.ErrCertificateRequired),
		errors.Is(err, client.ErrFull), errors.Is(err, client.ErrBinaryOnly):
		note = " (" + err.Error() + ")"
	default:
		return fmt.Errorf("%s: %w", inv.server.Addr, err)
	}
	_, err = fmt.Fprintf(inv.stdout, "%s is alive%s\n", escape.Controls(inv.server.Addr), note)
	return err
}

// aimAtProcess points server at a listener of the process that proc describes,
// or at the default address if that process is no slabd server.
func aimAtProcess(server *client.Options, proc string) error {
	listeners, isServer := listenersOf(proc)
	if !isServer {
		server.Addr = defaultAddr
		return nil
	}
	listener, ok := easiest(listeners)
	if !ok {
		return errors.New("process 1 has no fixed TCP port or Unix socket; give an address")
	}
	server.Addr = dialable(listener, proc)
	if listener.TLS == config.TLSOff {
		server.TLS = nil
	} else if server.TLS == nil {
		// The certificate is made out to a public name, not to loopback. That
		// goes unchecked only when no password is at stake.
		server.TLS = &tls.Config{InsecureSkipVerify: server.User == "", MinVersion: tls.VersionTLS12} //nolint:gosec // see above
	}
	return nil
}

func listenersOf(proc string) (listeners []config.Listener, isServer bool) {
	cmdline, err := os.ReadFile(proc + "/cmdline")
	if err != nil {
		return nil, false
	}
	args := strings.Split(strings.TrimSuffix(string(cmdline), "\x00"), "\x00")
	if len(args) > 2 && args[1] == "--" { // the form of docker run --init
		args = args[2:]
	}
	if name := filepath.Base(args[0]); name != "slabd" && name != "memcached" {
		return nil, false
	}
	if len(args) > 1 {
		if _, isTool := lookUp(args[1]); isTool {
			return nil, false
		}
	}
	parsed, err := config.Parse(args[1:])
	return parsed.Listeners, err == nil && parsed.Print == ""
}

// easiest picks the listener that asks least of a client.
func easiest(listeners []config.Listener) (config.Listener, bool) {
	listeners = slices.DeleteFunc(listeners, func(l config.Listener) bool {
		return strings.HasPrefix(l.Network, "udp") || l.Network != "unix" && strings.HasSuffix(l.Address, ":0")
	})
	if len(listeners) == 0 {
		return config.Listener{}, false
	}
	effort := func(l config.Listener) int {
		if l.Optional { // it may not have been bound
			return int(config.TLSMutual) + 1
		}
		return int(l.TLS)
	}
	return slices.MinFunc(listeners, func(a, b config.Listener) int { return effort(a) - effort(b) }), true
}

func dialable(l config.Listener, proc string) string {
	if l.Network == "unix" {
		switch {
		case strings.HasPrefix(l.Address, "@"):
			return "unix:" + l.Address
		case filepath.IsAbs(l.Address):
			return l.Address
		}
		return proc + "/cwd/" + l.Address
	}
	bound, err := netip.ParseAddrPort(l.Address)
	if err != nil || !bound.Addr().IsUnspecified() {
		return l.Address
	}
	if bound.Addr().Is4() {
		return fmt.Sprintf("127.0.0.1:%d", bound.Port())
	}
	return fmt.Sprintf("[::1]:%d", bound.Port())
}
