package mem

// Fences tells whether LoadFence and StoreFence work on this processor.
const Fences = true

// LoadFence keeps earlier loads before later ones, as this processor always does.
func LoadFence() {}

// StoreFence keeps earlier stores before later ones, as this processor always does.
func StoreFence() {}
