package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"

	"slabd/config"
	"slabd/proto"
	"slabd/reactor"
)

var protocols = [...]proto.Protocol{config.ProtocolAuto: proto.Auto, config.ProtocolText: proto.Text, config.ProtocolBinary: proto.Binary}

func (s *server) bind() error {
	cfg := &s.Config
	for _, want := range cfg.Listeners {
		endpoint := reactor.Endpoint{
			Network: want.Network, Address: want.Address, Backlog: cfg.Backlog, Mode: cfg.SocketMask,
			Tag: int(protocols[want.Protocol]),
		}
		if want.TLS != config.TLSOff {
			endpoint.TLS = s.Certs.Config(want.TLS)
		}
		l, err := s.listen(endpoint)
		if want.Optional && (errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EADDRNOTAVAIL)) {
			continue
		}
		if want.Optional && errors.Is(err, syscall.EADDRINUSE) {
			s.warn("%s %s is in use, so only IPv4 is served", want.Network, want.Address)
			continue
		}
		if err != nil {
			flags := "-p, -U or -l"
			if want.Network == "unix" {
				flags = "-s"
			}
			return bindError(want.Network, want.Address, flags, err)
		}
		s.listeners = append(s.listeners, l)
		// This removes a socket's file after a failed start; after a stop it is closed already.
		s.undo = append(s.undo, func() { _ = l.Close() })
	}
	if cfg.HTTP != "" {
		var err error
		if s.http, err = new(net.ListenConfig).Listen(context.Background(), "tcp", cfg.HTTP); err != nil {
			return bindError("http", cfg.HTTP, "--http", err)
		}
	}
	return nil
}

// listen binds a port as root, which a low one needs, and a Unix socket for the user of -u.
func (s *server) listen(e reactor.Endpoint) (l *reactor.Listener, err error) {
	if e.Network != "unix" {
		return reactor.Listen(e)
	}
	asRoot, err := s.account.Access(func() (err error) {
		l, err = reactor.Listen(e)
		return err
	})
	if err == nil && asRoot {
		if err := s.account.Own(e.Address); err != nil {
			s.warn("%v", err)
		}
	}
	return l, err
}

func bindError(network, address, flags string, err error) error {
	var call *os.SyscallError
	if errors.As(err, &call) {
		err = call.Err
	}
	mend := "choose another with " + flags
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		mend = "stop what is using it, or " + mend
	case errors.Is(err, fs.ErrExist):
		err, mend = errors.New("something that is not a socket is there"), "move it away, or "+mend
	case errors.Is(err, fs.ErrPermission):
		mend = "start as root with -u, or " + mend
	}
	return fmt.Errorf("cannot listen on %s %q: %w; %s", network, address, err, mend)
}

func (s *server) addresses() []net.Addr {
	var all []net.Addr
	for _, l := range s.listeners {
		all = append(all, l.Addr())
	}
	return all
}
