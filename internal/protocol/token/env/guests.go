package env

// Guests has, for each edge to a guest, the names of the locks and semaphores that
// the guest has or wants. A guest's coming and going then takes time only for those.
type Guests struct{ byEdge map[int]*Index[*guestName] }

type guestName struct {
	name string
	slot int32
}

func (n *guestName) Entry() (string, *int32) { return n.name, &n.slot }

func (g *Guests) Has(edge int) bool { return g.byEdge[edge] != nil }
func (g *Guests) Drop(edge int)     { delete(g.byEdge, edge) }

// Attach adds a guest, unless the edge has one.
func (g *Guests) Attach(edge int) {
	if !g.Has(edge) {
		names := NewIndex[*guestName]()
		g.byEdge[edge] = &names
	}
}

// Track adds a name to those of an attached guest, or removes it.
func (g *Guests) Track(edge int, name string, involved bool) {
	names := g.byEdge[edge]
	switch n := names.ByName[name]; {
	case involved && n == nil:
		n = &guestName{name: name}
		n.slot = names.Add(name, n)
	case !involved && n != nil:
		names.Remove(name, n.slot)
	}
}

// Names returns those of an attached guest.
func (g *Guests) Names(edge int) Names { return g.byEdge[edge] }

// Shrink gives back memory. No Walk may be under way.
func (g *Guests) Shrink() {
	for _, names := range g.byEdge {
		names.Shrink()
	}
}
