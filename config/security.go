package config

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
)

func (p *parser) checkTLS() error {
	if !p.TLS.Enabled {
		for name := range p.given {
			if strings.HasPrefix(name, "ssl_") {
				p.warn("TLS is off, so the ssl_ options are without effect: add -Z")
				break
			}
		}
		return nil
	}
	if p.socket != "" {
		return errors.New("TLS does not run on a Unix socket: remove -Z or -s")
	}
	if p.TLS.ChainFile == "" {
		return errors.New("-Z needs a certificate: add -o ssl_chain_cert=FILE,ssl_key=FILE")
	}
	if p.TLS.CAFile == "" && slices.ContainsFunc(p.Listeners, func(l Listener) bool { return l.TLS >= TLSOptional }) {
		p.warn("no authority is trusted, so every client certificate will be refused: add -o ssl_ca_cert=FILE")
	}
	if p.udpPort != 0 {
		p.warn("UDP is neither encrypted nor checked for client certificates: pass -U 0 to turn it off")
	}
	return nil
}

func (p *parser) checkLogins() error {
	if p.sasl {
		if p.SASLFile = p.host.saslFile; p.SASLFile == "" {
			return errors.New("-S needs passwords: set MEMCACHED_SASL_PWDB to a file of user:password lines")
		}
	}
	if !p.sasl && p.AuthFile == "" {
		return nil
	}
	if p.udpPort != 0 {
		return errors.New("UDP has no login, so it cannot be used with -Y or -S: pass -U 0")
	}
	if p.AuthFile == "" && p.protocol == ProtocolText {
		return errors.New("-S is for the binary protocol: remove -B ascii, or use -Y")
	}
	if !p.sasl && slices.ContainsFunc(p.Listeners, func(l Listener) bool { return l.Protocol == ProtocolBinary }) {
		return errors.New("-Y is for the text protocol, so no one could log in on a binary listener: add -S")
	}
	return nil
}

func (p *parser) warnIfExposed() {
	if p.AuthFile != "" || p.SASLFile != "" {
		return
	}
	for _, l := range p.Listeners {
		addr, err := netip.ParseAddrPort(l.Address)
		if l.Network == "unix" || err != nil || addr.Addr().IsLoopback() || l.TLS == TLSMutual {
			continue
		}
		p.warn("anyone who can reach %s can read and change the cache: use -l 127.0.0.1, -Y, -S or client certificates", l.Address)
		return
	}
}
