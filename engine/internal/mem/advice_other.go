//go:build !linux

package mem

import "golang.org/x/sys/unix"

func allowHuge([]byte)    {}
func forbidHuge([]byte)   {}
func collapse([]byte)     {}
func lock(b []byte) error { return unix.Mlock(b) }
