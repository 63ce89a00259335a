package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"slabd/internal/cli/client"
)

const (
	passwordVariable = "SLABD_PASSWORD"

	addrHelp = "ADDR is HOST:PORT, HOST (for port 11211), or the path of a Unix socket."
)

// connectionFlags are the options that every subcommand has. A password is
// never among them, since other users can read a command line.
type connectionFlags struct {
	user, passwordFile        string
	tls, insecure             bool
	ca, cert, key, serverName string
	timeout                   time.Duration
}

func (c *connectionFlags) define(flags *pflag.FlagSet, timeout time.Duration) {
	flags.StringVar(&c.user, "user", "", "log in as `NAME`, with the password in $"+passwordVariable)
	flags.StringVar(&c.passwordFile, "password-file", "", "read the password from `FILE` instead")
	flags.BoolVar(&c.tls, "tls", false, "connect with TLS; each --tls-* option implies it")
	flags.StringVar(&c.ca, "tls-ca", "", "trust the certificates in `FILE`, not the system's")
	flags.StringVar(&c.cert, "tls-cert", "", "present the client certificate in `FILE`")
	flags.StringVar(&c.key, "tls-key", "", "read that certificate's key from `FILE`")
	flags.StringVar(&c.serverName, "tls-server-name", "", "expect `NAME` in the server's certificate")
	flags.BoolVar(&c.insecure, "tls-insecure", false, "do not verify the server's certificate")
	flags.DurationVar(&c.timeout, "timeout", timeout, "wait at most `TIME` for the server")
}

func (c *connectionFlags) options(addr string) (o client.Options, err error) {
	o = client.Options{Addr: addr, User: c.user, Password: os.Getenv(passwordVariable), Timeout: c.timeout}
	switch {
	case c.timeout <= 0:
		return o, usageError{errors.New("--timeout must be above zero, as in 10s")}
	case c.key != "" && c.cert == "":
		return o, usageError{errors.New("--tls-key needs --tls-cert")}
	case strings.ContainsAny(c.user, " :\r\n"):
		return o, usageError{errors.New("--user takes a name alone, with no space or colon")}
	case c.user == "" && c.passwordFile != "":
		return o, usageError{errors.New("--password-file needs --user")}
	case c.user != "" && c.passwordFile == "" && o.Password == "":
		return o, usageError{errors.New("--user needs --password-file or $" + passwordVariable)}
	case c.passwordFile != "":
		if o.Password, err = client.ReadPassword(c.passwordFile); err != nil {
			return o, err
		}
	}
	if c.tls || c.insecure || c.ca != "" || c.cert != "" || c.serverName != "" {
		if o.TLS, err = client.LoadTLS(c.ca, c.cert, c.key); err != nil {
			return o, err
		}
		o.TLS.ServerName, o.TLS.InsecureSkipVerify = c.serverName, c.insecure
	}
	return o, nil
}

// dial connects to the server, and names the option that would mend a refusal.
func (inv *invocation) dial(ctx context.Context) (*client.Conn, error) {
	conn, err := client.Dial(ctx, inv.server)
	mend := ""
	switch {
	case err == nil:
		return conn, nil
	case errors.Is(err, client.ErrLoginRequired):
		mend = "; pass --user, with --password-file or $" + passwordVariable
	case errors.Is(err, client.ErrCertificateRequired):
		mend = "; pass --tls-cert and --tls-key"
	}
	return nil, fmt.Errorf("%s: %w%s", inv.server.Addr, err, mend)
}
