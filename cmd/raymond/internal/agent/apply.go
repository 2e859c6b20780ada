package agent

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/raymond/raymond"
)

// A RefusedError says why a change of definition or an eviction has had no effect, and never will.
type RefusedError struct{ Reason string }

func (e *RefusedError) Error() string { return e.Reason }

// Definition returns the definition in force, and the names of its members that are
// known to be down. An agent of an older release names none.
func (d Dialer) Definition(ctx context.Context) (_ raymond.Cluster, down []string, _ error) {
	c, greeting, err := d.open(ctx, message{Type: typeDefinition}, joinLimit+answerSlack)
	if err != nil {
		return raymond.Cluster{}, nil, err
	}
	defer c.close()
	if !greeting.Extended {
		return raymond.Cluster{}, nil, tooOld("apply")
	}
	answer, err := c.expect(ctx, typeCluster, joinLimit+answerSlack)
	if err != nil || answer.Cluster == nil {
		return raymond.Cluster{}, nil, cmp.Or(err, errors.New("the agent sent no definition"))
	}
	return *answer.Cluster, answer.Down, nil
}

// Apply moves the cluster to next, and gives up after limit unless that is 0.
// After any error but a [RefusedError], the change may still complete.
func (d Dialer) Apply(ctx context.Context, next raymond.Cluster, limit time.Duration) error {
	ctx, cancel := awaitingAgent(ctx, limit)
	defer cancel()
	c, _, err := d.open(ctx, message{Type: typeApply, Cluster: &next, Wait: limit}, 0)
	if err != nil {
		return err
	}
	defer c.close()
	_, err = c.expect(ctx, typeApplied, 0)
	return err
}

// inForce returns the definition in force, and whether the node has learnt it yet.
func (s *server) inForce() (raymond.Cluster, bool) {
	cluster := s.node.Cluster()
	return cluster, len(cluster.Members) > 0 && cluster.Generation == s.overview().Generation
}

func (s *server) sendDefinition(ctx context.Context, c *conn) error {
	cluster, known := s.inForce()
	if !known {
		ctx, cancel := c.within(ctx, joinLimit)
		defer cancel()
		_ = s.node.Ready(ctx) // a node that is not ready may still know the definition
		cluster, known = s.inForce()
	}
	if !known {
		return errors.New("the agent does not know the definition in force: " + s.problems())
	}
	c.send(message{Type: typeCluster, Cluster: &cluster, Down: s.membersDown(ctx)})
	return nil
}

func (s *server) apply(ctx context.Context, c *conn, request message) error {
	if request.Cluster == nil {
		return errors.New("there is no definition to apply")
	}
	waiting, cancel := c.within(ctx, request.Wait)
	defer cancel()
	switch err := s.node.Reconfigure(waiting, *request.Cluster); {
	case err == nil:
		c.send(message{Type: typeApplied})
	case waiting.Err() != nil && errors.Is(err, waiting.Err()):
		return cmp.Or(context.Cause(ctx), explainTimeout(err))
	default:
		c.send(errorMessage(typeRefused, err))
	}
	return nil
}
