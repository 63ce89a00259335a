//go:build !linux

package load

import (
	"errors"
	"time"
)

var errNeedsLinux = errors.New("the load generator needs Linux")

type poller struct{}

func newPoller(int) (*poller, error)             { return nil, errNeedsLinux }
func (*poller) close()                           {}
func (*poller) connect(int) (int, error)         { return -1, errNeedsLinux }
func (*poller) watchWrites(int, int, bool) error { return errNeedsLinux }
func (*poller) wait(time.Duration) (int, error)  { return 0, errNeedsLinux }
func (*poller) ready(int) int                    { return 0 }
func readSocket(int, []byte) (int, error)        { return 0, errNeedsLinux }
func writeSocket(int, []byte) (int, error)       { return 0, errNeedsLinux }
func closeSocket(int)                            {}
