package raymondcron

import (
	"context"
	"errors"

	"github.com/raymond/raymond"
)

// ErrNotLeader means that a run is skipped because this scheduler does not lead.
var ErrNotLeader = errors.New("raymondcron: this scheduler is not the leader")

// An Elector is for [github.com/go-co-op/gocron/v2.WithDistributedElector]. The
// leader is the holder of one lock, so [raymond.Mutex.Watch] shows who it is. Its
// methods are safe for concurrent use.
type Elector struct {
	node   *raymond.Node
	name   string
	mutex  *raymond.Mutex
	resign context.CancelFunc
	ended  chan struct{} // closed when the Elector no longer stands for election
	err    error         // why it stopped standing; set before ended is closed

	skipped, lost warning
}

// NewElector stands for election under the given lock name until Close. It stands
// again whenever it loses the lead. Nobody leads before the cluster is ready, and
// runs that fall due until then are skipped.
func NewElector(node *raymond.Node, name string) (*Elector, error) {
	if node == nil {
		return nil, errNoNode
	}
	ctx, resign := context.WithCancel(context.Background())
	e := &Elector{
		node: node, name: name, mutex: node.NewMutex(name), resign: resign, ended: make(chan struct{}),
		skipped: warning{message: skippedMessage}, lost: warning{message: lostMessage},
	}
	if err := checkName(e.mutex); err != nil {
		resign()
		return nil, err
	}
	go func() {
		defer close(e.ended)
		e.err = e.mutex.Lead(ctx, func(ctx context.Context, _ uint64) error {
			<-ctx.Done()
			e.lost.logIfLost(ctx, name)
			return ctx.Err()
		})
	}()
	return e, nil
}

// checkName returns an error if the mutex's name is invalid. The library exports no
// check of names, so this makes a call with a cancelled context, which cannot wait.
func checkName(mutex *raymond.Mutex) error {
	done, cancel := context.WithCancel(context.Background())
	cancel()
	if _, err := mutex.Holder(done); errors.Is(err, raymond.ErrBadName) {
		return err
	}
	return nil
}

// IsLeader returns nil if this scheduler leads, and otherwise ErrNotLeader. If the
// Elector or its node has closed, the error says that too. It sends no message.
// It logs the skipped run if the node is not ready, since then nobody may lead.
func (e *Elector) IsLeader(context.Context) error {
	if e.mutex.Context().Err() == nil {
		return nil
	}
	if err := e.readiness(); err != nil {
		e.skipped.log(e.name, err)
	}
	select {
	case <-e.ended:
		return errors.Join(ErrNotLeader, e.err)
	default:
		return ErrNotLeader
	}
}

// readiness returns why the node is not ready, or nil if it is. It does not wait.
func (e *Elector) readiness() error {
	expired, cancel := context.WithTimeout(context.Background(), 0)
	defer cancel()
	return e.node.Ready(expired)
}

// Hold returns the context and the fence of this scheduler's time as leader, as
// [raymond.Mutex] does. If it does not lead, the context is done.
func (e *Elector) Hold() (ctx context.Context, fence uint64) {
	// Should the lead be lost and won again in between, the context is the old one.
	ctx = e.mutex.Context()
	return ctx, e.mutex.Fence()
}

// Close resigns, so that another scheduler leads at once. Call it between the
// scheduler's Shutdown and the node's Close. It may be called again.
func (e *Elector) Close() {
	e.resign()
	<-e.ended
}
