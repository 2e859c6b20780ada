package advice

import (
	"github.com/raymond/raymond/internal/protocol/work"
)

type value interface {
	change | loanState | int
}

// ordered is a map that keeps its keys in the order of their first use, so that a task can
// walk it. The zero value is empty.
type ordered[K comparable, V value] struct {
	entries work.Blocks[entry[K, V]]
	index   map[K]int
}

type entry[K comparable, V value] struct {
	key   K
	value V
}

// find returns a key's value, or nil. It is valid until the next call of at.
func (o *ordered[K, V]) find(key K) *V {
	if i, found := o.index[key]; found {
		return &o.entries.At(i).value
	}
	return nil
}

// at returns a key's value, which starts as zero.
func (o *ordered[K, V]) at(key K) *V {
	if value := o.find(key); value != nil {
		return value
	}
	if o.index == nil {
		o.index = make(map[K]int)
	}
	i := o.entries.Len()
	o.index[key] = i
	o.entries.Append(entry[K, V]{key: key})
	return &o.entries.At(i).value
}

func (o *ordered[K, V]) each(visit func(K, V)) work.Task {
	return func(i int) bool {
		if i < o.entries.Len() {
			e := o.entries.At(i)
			visit(e.key, e.value)
		}
		return i+1 < o.entries.Len()
	}
}
