//go:build !linux

package snapshot

func isMountPoint(string) bool { return false }
