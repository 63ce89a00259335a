//go:build linux

package e2e

import (
	"crypto/tls"
	"fmt"
	"strings"
	"syscall"
	"testing"
)

// answers reports whether a command gets its reply, and hangs up.
func (c *conn) answers() bool {
	defer c.hangUp()
	_ = c.write("mn\r\nmn\r\n") // the reply tells
	line, _ := c.r.ReadString('\n')
	return line == "MN\r\n"
}

func TestTLSListenerKinds(t *testing.T) {
	t.Parallel()
	site, strangers := newSite(t), newSite(t)
	type admitted struct{ plain, anonymous, trusted, untrusted bool }
	for verifyMode, byDefault := range []admitted{
		{anonymous: true, trusted: true, untrusted: true},
		{anonymous: true, trusted: true},
		{trusted: true},
	} {
		for prefix, want := range map[string]admitted{
			"":       byDefault,
			"notls:": {plain: true},
			"btls:":  {anonymous: true, trusted: true, untrusted: true},
			"mtls:":  {trusted: true},
		} {
			s := serve(t, command(t, site.args("-p", "-1", "-l", prefix+"127.0.0.1", "-o", fmt.Sprint("ssl_verify_mode=", verifyMode))...))
			got := admitted{plain: s.dial().answers()}
			if prefix != "notls:" { // there, a handshake would wait for the end of a line
				got.anonymous = s.dial().secure(site.config(nil)).answers()
				got.trusted = s.dial().secure(site.config(site.client)).answers()
				got.untrusted = s.dial().secure(site.config(strangers.client)).answers()
			}
			if got != want {
				t.Errorf("-l %s127.0.0.1 with ssl_verify_mode=%d admits %+v, want %+v", prefix, verifyMode, got, want)
			}
			s.kill()
		}
	}
}

func TestTLSCarriesEveryProtocol(t *testing.T) {
	t.Parallel()
	site, plainAddr := newSite(t), reserveAddr(t)
	s := start(t, site.args("-l", "notls:"+plainAddr)...)
	plain, c := dial(t, "tcp", plainAddr), s.dialSlow().secure(site.config(nil))
	big := c.storeBig()
	c.expect("mg big s", fmt.Sprint("HD s", bigSize))
	s.dial().secure(site.config(nil)).call(setPacket("k", "binary"), statusOK)
	plain.wantValue("k", "binary")

	c.send(multiGet("big", 24) + "quit\r\n")
	c.awaitReply()
	plain.awaitStall()
	c.receive(strings.Repeat(big, 24) + "END\r\n")
	c.wantClosed()
	plain.awaitNothingHeld()

	idle := s.dial().secure(site.config(nil))
	idle.ping()
	s.stop(syscall.SIGTERM)
	idle.wantClosed()
}

func TestTLSMinimumVersion(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	old := site.config(nil)
	old.MaxVersion = tls.VersionTLS12
	if !start(t, site.args()...).dial().secure(old).answers() {
		t.Error("TLS 1.2 is refused by default")
	}
	s := start(t, site.args("-o", "ssl_min_version=3")...)
	if s.dial().secure(old).answers() || !s.dial().secure(site.config(nil)).answers() {
		t.Error("ssl_min_version=3 does not admit TLS 1.3 alone")
	}
}

func TestCertificatesReload(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	s := start(t, site.args()...)
	veteran := s.dial().secure(site.config(nil))
	veteran.ping()
	served := func() string {
		c := s.dial().secure(site.config(nil))
		defer c.hangUp()
		c.ping()
		return as[*tls.Conn](c.Conn).ConnectionState().PeerCertificates[0].Subject.CommonName
	}
	install := func(name string) {
		next := newIdentity(t, name, site.authority)
		writeFile(t, site.server.certFile, readFile(t, next.certFile))
		writeFile(t, site.server.keyFile, readFile(t, next.keyFile))
	}

	install("by signal")
	s.signal(syscall.SIGHUP)
	eventually(t, "the new certificate is served", func() bool { return served() == "by signal" })
	install("by command")
	veteran.expect("refresh_certs", "OK")
	if got := served(); got != "by command" {
		t.Errorf("the certificate is %q after refresh_certs", got)
	}

	writeFile(t, site.server.keyFile, readFile(t, site.client.keyFile))
	wantContains(t, veteran.ask("refresh_certs"), "ERROR")
	writeFile(t, site.server.certFile, "not a certificate")
	s.signal(syscall.SIGHUP)
	s.awaitLog(site.server.certFile)
	if got := served(); got != "by command" {
		t.Errorf("the certificate is %q after bad files", got)
	}
	veteran.ping()
}

// halfHello promises a handshake record that never comes.
const halfHello = "\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03"

func TestStalledHandshakesBlockNoOneAndTimeOut(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	s := start(t, site.args("-t", "1")...)
	var stalled []*conn
	for i := range 20 {
		c := s.dial()
		c.send(halfHello[:i%len(halfHello)])
		stalled = append(stalled, c)
	}
	bystander := s.dial().secure(site.config(nil))
	bystander.set("k", "v")
	for _, c := range stalled {
		c.drain()
	}
	bystander.wantValue("k", "v") // the deadline is for the handshake alone
	bystander.awaitStat("", "curr_connections", 1)
}

func TestAbandonedHandshakesLeaveMemoryFlat(t *testing.T) {
	t.Parallel()
	site := newSite(t)
	s := start(t, site.args("-t", "2")...)
	bystander := s.dial().secure(site.config(nil))
	bystander.ping() // its handshake is due within 10 s
	abandon := func(n int) {
		for range n {
			c := s.dial()
			c.send(halfHello)
			c.closeWrite()
			c.drain()
			c.hangUp()
		}
		bystander.awaitStat("", "curr_connections", 1)
	}
	abandon(2000)
	before := s.residentBytes()
	abandon(6000)
	wantBelow(t, "the growth of resident memory", s.residentBytes()-before, 8<<20)
	bystander.awaitStat("", "ssl_handshake_errors", 8000)
}
