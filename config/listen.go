package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// An endpoint is one entry of -l.
type endpoint struct {
	host     string
	port     int // 0 takes -p or -U
	tls      TLSMode
	protocol Protocol
}

func (p *parser) resolveListeners() error {
	if p.socket != "" {
		p.tcpPort, p.udpPort = 0, 0
		p.Listeners = []Listener{{Network: "unix", Address: p.socket, Protocol: p.protocol}}
		if p.given["listen"] || p.given["port"] || p.given["udp-port"] {
			p.note("-s turns the network off, so -l, -p and -U are without effect")
		}
		return nil
	}
	if p.udpPort != 0 && !p.given["port"] {
		p.tcpPort = p.udpPort
	}
	entries := p.interfaces
	if len(entries) == 0 {
		if p.given["listen"] {
			return errors.New("-l names no address: give one such as 127.0.0.1, or * for all")
		}
		entries = []string{"*"}
	}
	for _, entry := range entries {
		if err := p.listenOn(entry); err != nil {
			return fmt.Errorf("bad value %q for -l: %w", entry, err)
		}
	}
	if len(p.Listeners) == 0 {
		p.warn("-p 0 leaves nothing to listen on: give -p, -U or -s")
	}
	return nil
}

func (p *parser) listenOn(entry string) error {
	e, err := p.parseEndpoint(entry)
	if err != nil {
		return err
	}
	addrs, err := p.addresses(e.host)
	if err != nil {
		return err
	}
	hasIPv4 := slices.ContainsFunc(addrs, netip.Addr.Is4)
	for _, transport := range []struct {
		name string
		port int
		tls  TLSMode
	}{{"tcp", p.tcpPort, e.tls}, {"udp", p.udpPort, TLSOff}} {
		if transport.port == 0 {
			continue
		}
		port := max(cmp.Or(e.port, transport.port), 0)
		for _, addr := range addrs {
			l := Listener{
				Network:  transport.name + "4",
				Address:  netip.AddrPortFrom(addr, uint16(port)).String(),
				TLS:      transport.tls,
				Protocol: e.protocol,
			}
			if addr.Is6() {
				l.Network, l.Optional = transport.name+"6", hasIPv4
			}
			if err := p.addListener(l, port == 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// addListener drops a repeat, as in -l localhost,127.0.0.1.
func (p *parser) addListener(l Listener, freePort bool) error {
	for i, other := range p.Listeners {
		switch {
		case other.Network != l.Network || other.Address != l.Address:
		case other.TLS == l.TLS && other.Protocol == l.Protocol:
			p.Listeners[i].Optional = other.Optional && l.Optional
			return nil
		case !freePort:
			return fmt.Errorf("%s is listed twice with different settings; give each its own port", l.Address)
		}
	}
	p.Listeners = append(p.Listeners, l)
	return nil
}

func (p *parser) parseEndpoint(entry string) (endpoint, error) {
	e := endpoint{protocol: p.protocol}
	if p.TLS.Enabled {
		e.tls = [...]TLSMode{TLSBasic, TLSOptional, TLSMutual, TLSMutual}[p.TLS.verifyMode]
	}
	for {
		prefix, rest, found := strings.Cut(entry, ":")
		if !found {
			break
		}
		known, err := p.applyPrefix(&e, prefix)
		if err != nil {
			return e, err
		}
		if !known {
			break
		}
		entry = rest
	}

	// A bare IPv6 address has colons but no port.
	e.host = entry
	if host, port, err := net.SplitHostPort(entry); err == nil {
		e.host = host
		if e.port, err = parseInt(port, anyPort, maxPort); err != nil {
			return e, fmt.Errorf("give a port from 1 to %d", maxPort)
		}
		if e.port == 0 {
			e.port = anyPort
		}
	} else if inner, ok := bracketed(entry, ""); ok && entry[0] == '[' {
		e.host = inner
	} else if entry == "" {
		return e, errors.New("give an address after the prefix")
	}
	return e, nil
}

func (p *parser) applyPrefix(e *endpoint, prefix string) (known bool, err error) {
	if name, ok := bracketed(prefix, "proto"); ok {
		return true, p.setListenerProtocol(e, name)
	}
	if _, ok := bracketed(prefix, "tag"); ok {
		p.withoutEffect("-l tag[...]") // only memcached's proxy reads tags
		return true, nil
	}
	switch prefix {
	case "notls":
		e.tls = TLSOff
	case "btls":
		e.tls = TLSBasic
	case "mtls":
		e.tls = TLSMutual
	default:
		return false, nil
	}
	if e.tls != TLSOff && !p.TLS.Enabled {
		return true, fmt.Errorf("%s: needs TLS; add -Z", prefix)
	}
	return true, nil
}

// setListenerProtocol takes any start of a protocol's name, as memcached does.
func (p *parser) setListenerProtocol(e *endpoint, name string) (err error) {
	for _, known := range []string{"ascii", "binary", "negotiating", "auto"} {
		if strings.HasPrefix(known, name) {
			e.protocol, err = parseProtocol(known)
			return err
		}
	}
	if strings.HasPrefix(name, "p") {
		return errors.New("slabd has no built-in proxy; give ascii, binary or auto as the protocol")
	}
	p.warn("-l proto[%s] is ignored: the protocols are ascii, binary and auto", escape(name, ""))
	return nil
}

// bracketed returns x from word[x], or from word_x_, which needs no quotes in a shell.
func bracketed(s, word string) (string, bool) {
	s, ok := strings.CutPrefix(s, word)
	if !ok || len(s) < 2 {
		return "", false
	}
	ends := s[:1] + s[len(s)-1:]
	return s[1 : len(s)-1], ends == "[]" || ends == "__"
}

func (p *parser) addresses(host string) ([]netip.Addr, error) {
	if host == "" || host == "*" {
		return []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}, nil
	}
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr.Unmap()}, nil
	}
	if addr, ok := parseShortIPv4(host); ok {
		return []netip.Addr{addr}, nil
	}
	addrs, err := p.host.lookup(host)
	if err != nil || len(addrs) == 0 {
		return nil, errors.New("the host does not resolve; give an IP address or a name of this machine")
	}
	for i := range addrs {
		addrs[i] = addrs[i].Unmap()
	}
	return addrs, nil
}

// parseShortIPv4 reads the other forms of inet_aton(3), such as 0 and 127.1. The
// last part fills the bytes that are left, and a part may be octal or hexadecimal.
func parseShortIPv4(host string) (netip.Addr, bool) {
	var address [4]byte
	parts := strings.Split(host, ".")
	if len(parts) > len(address) {
		return netip.Addr{}, false
	}
	for i, part := range parts {
		width := 1
		if i == len(parts)-1 {
			width = len(address) - i
		}
		n, err := strconv.ParseUint(part, 0, 8*width)
		if err != nil {
			return netip.Addr{}, false
		}
		for j := range width {
			address[i+j] = byte(n >> (8 * (width - 1 - j)))
		}
	}
	return netip.AddrFrom4(address), true
}
