package classic

// central asks a coordinator, which serves requests in order of arrival. An
// entry costs a REQUEST, a REPLY and a RELEASE.
type central struct {
	Node
	queue []int // at the coordinator; the first has the lock
}

// NewCentral returns the algorithm in which the last member coordinates.
func NewCentral(n Node) Algorithm { return &central{Node: n} }

func (c *central) coordinator() int { return c.Size - 1 }

func (c *central) Request() { c.Send(c.coordinator(), Message{Kind: Request}) }
func (c *central) Release() { c.Send(c.coordinator(), Message{Kind: Release}) }

func (c *central) Receive(from int, m Message) {
	switch {
	case m.Kind == Request:
		c.queue = append(c.queue, from)
		if len(c.queue) == 1 {
			c.Send(from, Message{Kind: Reply})
		}
	case m.Kind == Release && len(c.queue) > 0:
		c.queue = c.queue[1:]
		if len(c.queue) > 0 {
			c.Send(c.queue[0], Message{Kind: Reply})
		}
	case m.Kind == Reply:
		c.Enter()
	}
}
