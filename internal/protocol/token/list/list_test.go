package list

import (
	"slices"
	"testing"
)

type element struct {
	value int
	link  Link[element]
}

func TestAnyElementsMayLeaveWhileTheListIsRead(t *testing.T) {
	const count = 4
	for leavers := range 1 << count {
		var l List[element]
		for value := range count {
			e := &element{value: value}
			l.Push(&e.link, e)
		}
		var want, got []int
		for e := range l.All() {
			if leavers>>e.value&1 == 1 {
				l.Remove(&e.link)
			} else {
				want = append(want, e.value)
			}
		}
		last := &element{value: count}
		l.Push(&last.link, last)
		want = append(want, count)
		for e := range l.All() {
			got = append(got, e.value)
		}
		if !slices.Equal(got, want) || l.Len() != len(want) || l.First().value != want[0] {
			t.Errorf("without %04b the list is %v of length %d, want %v", leavers, got, l.Len(), want)
		}
	}
}

func TestTakeStopsAtItsCountOrAtTheEnd(t *testing.T) {
	all := []int{1, 2, 3}
	for n := range 5 {
		if got := slices.Collect(Take(n, slices.Values(all))); !slices.Equal(got, all[:min(n, len(all))]) {
			t.Errorf("the first %d are %v", n, got)
		}
	}
}
