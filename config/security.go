package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// verifyRequired is the lowest ssl_verify_mode that turns away a client with no certificate.
const verifyRequired = 2

// noteUnread looks for flags in text that is not read as flags: a stray word, or
// the end of a value such as "64 -S". memcached passes over them in silence.
func (p *parser) noteUnread(origin, text string) {
	words := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '"' || r == '\'' })
	for i, word := range words {
		// Word processors turn hyphens into dashes, and scan takes a long name after one hyphen.
		name := strings.TrimLeftFunc(word, func(r rune) bool { return unicode.Is(unicode.Dash, r) })
		if name == word {
			continue
		}
		value := ""
		if i+1 < len(words) {
			value = words[i+1]
		}
		found, _ := scan([]string{"-" + name, value}, origin) // what is no flag asks for nothing
		p.unread = append(p.unread, found...)
	}
}

// noteUnreadTLS is like noteUnread, for a piece of -o that a space has cut off, as in
// -o ssl_key=FILE, ssl_verify_mode=2 or -o ssl_ciphers=HIGH !SHA1.
func (p *parser) noteUnreadTLS(origin, text string) {
	if piece := regexp.MustCompile(`(?:^|[\s,;:"'])(ssl_[a-z_]+=|![\w.+-]{2,})`).FindStringSubmatch(text); piece != nil && p.unreadTLS == nil {
		p.unreadTLS = within(origin, fmt.Errorf("%q stands where it is not read as a TLS option, so the cache would run without it: "+
			"join the options of -o with commas, and no spaces", piece[1]))
	}
}

// checkUnread refuses to run without a protection that an unread flag asks for.
func (p *parser) checkUnread() error {
	for _, a := range p.unread {
		if protects(a) && !p.given[a.name] {
			return within(a.origin, fmt.Errorf("%s stands where it is not read as a flag, so the cache would run without it: "+
				"give it as an argument of its own, with plain hyphens, or remove it", a.label()))
		}
	}
	if p.TLS.Enabled {
		return p.unreadTLS
	}
	return nil
}

// protects reports whether a flag keeps clients out, or takes commands from them.
func protects(a argument) bool {
	switch a.short {
	case "S", "Y", "Z", "s", "F", "X", "W":
		return true
	case "l":
		return !slices.Contains([]string{"0.0.0.0", "::", "*"}, a.value)
	case "o":
		return strings.Contains(a.value, "ssl_")
	}
	return false
}

func (p *parser) checkTLS() error {
	if !p.TLS.Enabled {
		if p.TLS.verifyMode >= verifyRequired {
			return errors.New("ssl_verify_mode requires client certificates, but TLS is off: add -Z, or remove the option")
		}
		for name := range p.given {
			if strings.HasPrefix(name, "ssl_") {
				p.warn("TLS is off, so the ssl_ options are without effect: add -Z")
				break
			}
		}
		return nil
	}
	if p.socket != "" {
		if p.TLS.verifyMode >= verifyRequired {
			return errors.New("TLS does not run on a Unix socket, so client certificates cannot be required: remove -Z or -s")
		}
		p.warn("TLS does not run on a Unix socket, so -Z is without effect: guard the socket with -a")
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
		p.SASLFile = p.host.getenv(saslFileVariable)
	}
	if err := p.readLogin(); err != nil {
		return err
	}
	binaryLogin := p.SASLFile != "" || p.Login != Login{}
	switch {
	case p.sasl && !binaryLogin:
		return fmt.Errorf("-S needs passwords, and slabd reads no Cyrus sasldb: set %s to a file of user:password lines, or set %s and %s",
			saslFileVariable, userVariable, passwordVariable)
	case !p.requiresLogin():
		return nil
	case p.udpPort != 0:
		return fmt.Errorf("UDP has no login, so it cannot be used with -Y, -S or %s: pass -U 0", passwordVariable)
	case p.sasl && p.AuthFile == "" && p.protocol == ProtocolText:
		return errors.New("-S is for the binary protocol: remove -B ascii, or use -Y")
	case !binaryLogin && slices.ContainsFunc(p.Listeners, func(l Listener) bool { return l.Protocol == ProtocolBinary }):
		return errors.New("-Y is for the text protocol, so no one could log in on a binary listener: add -S")
	}
	return nil
}

func (p *parser) requiresLogin() bool {
	return p.AuthFile != "" || p.SASLFile != "" || p.Login != Login{}
}

func (p *parser) warnIfExposed() {
	if p.requiresLogin() {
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
