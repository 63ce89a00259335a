package item

// State is the first word of an item's header.
//
//	63        32  31  29  28          16  15       8  7    0
//	| last tick | uses  | inline length | key length | bits |
type State uint64

// The bits of a State. Flagged and Chained are equal to the sizes of the
// fields that they announce, so masking the two gives the key's offset.
const (
	Live       State = 1 << iota // the chunk holds an item
	Fetched                      // read since it was stored
	Flagged                      // has client flags
	Chained                      // the value goes on in a chain
	Stale                        // invalidated, but still served
	Won                          // some client has been told to recache it
	Compressed                   // what is stored is the value, compressed
	OnFlash                      // what is stored says where the value lies on flash

	// Marks are the bits that readers set, and Forms those that say how the value is kept.
	Marks = Fetched | Stale | Won
	Forms = Compressed | OnFlash
)

// MaxUses is where the count of uses stops.
const MaxUses = 7

const (
	keyShift    = 8
	inlineShift = 16
	usesShift   = 29
	tickShift   = 32
)

// Has reports whether any of bits is set.
func (s State) Has(bits State) bool { return s&bits != 0 }

// Uses counts the hits that eviction gives the item credit for.
func (s State) Uses() uint8 { return uint8(s>>usesShift) & MaxUses }

// Tick is when the item was last used.
func (s State) Tick() uint32 { return uint32(s >> tickShift) }

// Stamped is s with another last tick and count of uses.
func (s State) Stamped(tick uint32, uses uint8) State {
	return s&(1<<usesShift-1) | State(uses)<<usesShift | State(tick)<<tickShift
}

// InlineLen is the bytes of value that the chunk holds.
func (s State) InlineLen() int { return int(s>>inlineShift) & (1<<(usesShift-inlineShift) - 1) }

// Size is the bytes that the item needs of its chunk.
func (s State) Size() int { return s.keyAt() + s.keyLen() + s.InlineLen() }

func (s State) keyAt() int  { return HeaderSize + int(s&(Flagged|Chained)) }
func (s State) keyLen() int { return int(uint8(s >> keyShift)) }
