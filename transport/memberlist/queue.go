package memberlist

import "slices"

// A queue holds encoded frames that wait for a stream. It keeps them in two batches,
// so that stale frames can be dropped without a time for each.
type queue struct{ older, newer []byte }

func (q *queue) empty() bool { return len(q.older)+len(q.newer) == 0 }

// add drops what does not fit in limit bytes.
func (q *queue) add(encoded []byte, limit int) {
	if len(q.older)+len(q.newer)+len(encoded) <= limit {
		q.newer = append(q.newer, encoded...)
	}
}

// age drops the frames that were already there when it was last called.
func (q *queue) age() { q.older, q.newer = q.newer, nil }

// peek returns a copy of all frames.
func (q *queue) peek() []byte { return slices.Concat(q.older, q.newer) }

func (q *queue) take() []byte {
	all := q.peek()
	*q = queue{}
	return all
}
