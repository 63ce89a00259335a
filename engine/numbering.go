package engine

// MaxClassNumber is the highest number under which a class is shown to clients.
// Tools that list keys ask for no class above it.
const MaxClassNumber = 63

// ClassNumber is the number under which a class is shown to clients, or 0 for
// no class. Numbers ascend from 1 without gaps. If there are too many classes,
// neighbours share one, but that of segments is always its own.
func (e *Engine) ClassNumber(class int) int {
	last := int(e.slabs.Classes())
	switch {
	case last <= MaxClassNumber || class == 0:
		return class
	case class == last:
		return MaxClassNumber
	}
	return 1 + (class-1)*(MaxClassNumber-1)/(last-1)
}

// ClassNumber is the number under which the item's class is shown to clients.
func (v *Item) ClassNumber() int { return v.w.e.ClassNumber(v.Class()) }
