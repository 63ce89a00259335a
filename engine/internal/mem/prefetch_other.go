//go:build !amd64 && !arm64

package mem

import "unsafe"

func prefetch(unsafe.Pointer) {}

func prefetchEach(*uintptr, int, int) {}

func loadEach(*uintptr, int) {}
