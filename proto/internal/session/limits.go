package session

import (
	"math"

	"slabd/engine"
)

const (
	// MaxLine is the longest command line, with its ending, but for a list of keys. It is memcached's limit.
	MaxLine = 2048
	// MaxWaiting is the longest value that is left in the input until it is whole. That
	// spares most split values an upload, and with a line it bounds a connection's leftover input at 4 KiB.
	MaxWaiting = 2048
	// MaxDeclared is the longest value that a command may announce and have swallowed:
	// as in memcached, it fits 31 bits with its CRLF.
	MaxDeclared = math.MaxInt32 - 2
)

// ValidKey reports whether an item may have this key.
func ValidKey(key []byte) bool { return len(key) > 0 && len(key) <= engine.MaxKey }
