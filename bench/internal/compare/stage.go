package compare

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/servers"
)

// thawPause lets what fell due during a freeze happen before we ask who is
// ready: raymond's members find their leases expired and take their seats anew.
const thawPause = 200 * time.Millisecond

// A stage keeps every system started for the whole comparison, and all but
// the one being measured frozen.
type stage struct {
	servers map[locks.Kind]*servers.Server
	groups  map[cast]*contender.Group
	awake   cast
}

// A cast identifies a group of contenders.
type cast struct {
	system string
	size   int
}

func newStage() *stage {
	return &stage{servers: map[locks.Kind]*servers.Server{}, groups: map[cast]*contender.Group{}}
}

// start starts all that the options need before it waits for any, so that cold
// starts overlap. The caller closes the stage even after an error.
func (s *stage) start(ctx context.Context, o Options) error {
	for _, system := range slices.Backward(o.Systems) { // raymond's wait is the longest
		for _, w := range o.Workloads {
			if err := s.add(ctx, system, w); err != nil {
				return fmt.Errorf("start %s: %w", system.Name, err)
			}
		}
	}
	for _, group := range s.groups {
		if err := group.Ready(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) add(ctx context.Context, system System, w Workload) error {
	c, config := cast{system.Name, w.size}, system.config
	if !system.runs(w) || s.groups[c] != nil {
		return nil
	}
	if system.isPeer() {
		if s.servers[config.Kind] == nil {
			server, err := system.startServer(ctx)
			if err != nil {
				return err
			}
			s.servers[config.Kind] = server
		}
		config.Server = s.servers[config.Kind].Addr
	}
	group, err := contender.StartGroup(ctx, config, w.size)
	if err == nil {
		s.groups[c] = group
	}
	return err
}

// wake returns a system's group, ready and alone on the machine.
func (s *stage) wake(ctx context.Context, system System, size int) (*contender.Group, error) {
	wanted := cast{system.Name, size}
	if s.awake != wanted {
		s.awake = wanted
		for c, group := range s.groups {
			if c != wanted {
				group.Freeze()
			}
		}
		for kind, server := range s.servers {
			if kind == system.config.Kind {
				server.Thaw()
			} else {
				server.Freeze()
			}
		}
		s.groups[wanted].Thaw()
		if system.isRaymond() {
			if err := proc.Sleep(ctx, thawPause); err != nil {
				return nil, err
			}
		}
	}
	return s.groups[wanted], s.groups[wanted].Ready(ctx)
}

func (s *stage) versions() []string {
	var versions []string
	for _, server := range s.servers {
		versions = append(versions, server.Version)
	}
	slices.Sort(versions)
	return versions
}

func (s *stage) close() (err error) {
	for _, group := range s.groups {
		err = errors.Join(err, group.Close())
	}
	for _, server := range s.servers {
		err = errors.Join(err, server.Close())
	}
	return err
}
