package link

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const blockSize = 256

// A queue holds messages in blocks, so that advice about a million locks is
// never copied to make room, and its memory goes as it is acknowledged.
type queue struct {
	blocks [][]wire.Message // all but the last are full
	head   int              // the position of the first message in the first block
	len    int
	spare  []wire.Message
}

func (q *queue) push(m wire.Message) {
	if q.head+q.len == len(q.blocks)*blockSize {
		q.blocks = append(q.blocks, q.spare)
		q.spare = nil
	}
	last := &q.blocks[len(q.blocks)-1]
	*last = append(*last, m)
	q.len++
}

// run returns the messages from the ith to the end of its block.
func (q *queue) run(i int) []wire.Message {
	if i == q.len {
		return nil
	}
	i += q.head
	return q.blocks[i/blockSize][i%blockSize:]
}

// drop removes the first n messages.
func (q *queue) drop(n int) {
	q.head, q.len = q.head+n, q.len-n
	done := q.head / blockSize
	q.head %= blockSize
	if q.len == 0 {
		done, q.head = len(q.blocks), 0
	}
	if done > 0 {
		clear(q.blocks[0])
		q.spare = q.blocks[0][:0]
		q.blocks = slices.Delete(q.blocks, 0, done)
	}
}
