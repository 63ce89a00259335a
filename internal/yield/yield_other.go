//go:build !linux

package yield

func toThreads() {}
