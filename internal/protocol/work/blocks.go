package work

const blockLen = 4096

// Blocks is a list that grows without a pause. A slice of a million items is copied when it
// grows, which takes a tenth of a second on a busy machine. The zero Blocks is empty.
type Blocks[T any] struct {
	blocks [][]T // all but the last are full
	len    int
}

// Len returns the number of items.
func (b *Blocks[T]) Len() int { return b.len }

// At returns the place of the item with an index. It is valid until the next Append.
func (b *Blocks[T]) At(i int) *T { return &b.blocks[i/blockLen][i%blockLen] }

// Append adds an item at the end.
func (b *Blocks[T]) Append(item T) {
	if b.len%blockLen == 0 {
		// The first block starts small, as most lists stay so.
		b.blocks = append(b.blocks, make([]T, 0, min(b.len, blockLen)))
	}
	last := &b.blocks[len(b.blocks)-1]
	*last = append(*last, item)
	b.len++
}
