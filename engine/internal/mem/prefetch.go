//go:build amd64 || arm64

package mem

import "unsafe"

//go:noescape
func prefetch(p unsafe.Pointer)

//go:noescape
func prefetchEach(list *uintptr, n, offset int)

//go:noescape
func loadEach(list *uintptr, n int)
