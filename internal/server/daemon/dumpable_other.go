//go:build !linux

package daemon

func setDumpable() error { return nil }
