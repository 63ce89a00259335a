package mem

// Fences tells whether LoadFence and StoreFence work on this processor.
const Fences = true

// LoadFence keeps earlier loads before later ones.
func LoadFence()

// StoreFence keeps earlier stores before later ones.
func StoreFence()
