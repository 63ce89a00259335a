// Slabd is a drop-in replacement for memcached.
package main

import (
	"fmt"
	"os"

	"slabd/config"
	"slabd/internal/cli"
	"slabd/internal/server"
	"slabd/internal/server/daemon"
)

// exitUsage is the status for a bad command line, as in sysexits.h and memcached.
const exitUsage = 64

func main() {
	status, err := run(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "slabd:", err)
		status = max(status, 1)
	}
	os.Exit(status)
}

func run(args []string) (status int, err error) {
	if status, handled := cli.Run(args, os.Stdin, os.Stdout, os.Stderr); handled {
		return status, nil
	}
	cfg, err := config.Parse(args)
	if err != nil {
		return exitUsage, err
	}
	if cfg.Print != "" {
		_, err := os.Stdout.WriteString(cfg.Print)
		return 0, err
	}
	if cfg.Daemon {
		if isParent, status, err := daemon.Detach(cfg.Verbosity > 0); isParent || err != nil {
			return status, err
		}
	}
	return 0, server.Run(cfg, daemon.NewLogger(os.Stderr))
}
