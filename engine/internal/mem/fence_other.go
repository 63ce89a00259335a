//go:build !amd64 && !arm64

package mem

// Fences tells whether LoadFence and StoreFence work on this processor.
const Fences = false

// LoadFence does nothing here.
func LoadFence() {}

// StoreFence does nothing here.
func StoreFence() {}
