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
	"github.com/raymond/raymond/bench/internal/relay"
	"github.com/raymond/raymond/bench/internal/servers"
)

// thawPause lets what fell due during a freeze happen before we ask who is
// ready: raymond's members find their leases expired and take their seats anew.
const thawPause = 100 * time.Millisecond

// A scene is a number of contenders on a network.
type scene struct {
	size      int
	roundTrip time.Duration
}

// A stage keeps the servers started for the whole comparison, and the contenders
// for one scene. All but the system being measured are frozen.
type stage struct {
	servers map[locks.Kind]*servers.Server

	scene   scene
	network *relay.Relay
	groups  map[string]*contender.Group // by system
	awake   string
}

func newStage() *stage {
	return &stage{servers: map[locks.Kind]*servers.Server{}, network: relay.New(0), groups: map[string]*contender.Group{}}
}

// set starts those of the systems that the scene does not have yet. The caller
// closes the stage even after an error.
func (s *stage) set(ctx context.Context, wanted scene, systems []System) error {
	if wanted != s.scene {
		if err := s.strike(); err != nil {
			return err
		}
		s.scene, s.network = wanted, relay.New(wanted.roundTrip)
	}
	for _, system := range systems {
		if s.groups[system.Name] != nil {
			continue
		}
		// One at a time: a cold start of N members takes about N² TLS handshakes.
		s.freezeAllBut(system)
		if err := s.add(ctx, system); err != nil {
			return fmt.Errorf("start %s: %w", system.Name, err)
		}
		if err := s.groups[system.Name].Ready(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) add(ctx context.Context, system System) error {
	config := system.config
	if system.isPeer() {
		if s.servers[config.Kind] == nil {
			server, err := system.startServer(ctx)
			if err != nil {
				return err
			}
			s.servers[config.Kind] = server
		}
		s.servers[config.Kind].Thaw()
		config.Server = s.servers[config.Kind].Addr
	}
	group, err := contender.StartGroup(ctx, config, config.Members+s.scene.size, s.network)
	if err == nil {
		s.groups[system.Name] = group
	}
	return err
}

// wake returns a system's group, ready and alone on the machine.
func (s *stage) wake(ctx context.Context, system System) (*contender.Group, error) {
	group := s.groups[system.Name]
	if s.awake != system.Name {
		s.freezeAllBut(system)
		if system.isPeer() {
			s.servers[system.config.Kind].Thaw()
		}
		group.Thaw()
		if system.isRaymond() {
			if err := proc.Sleep(ctx, thawPause); err != nil {
				return nil, err
			}
		}
	}
	return group, group.Ready(ctx)
}

func (s *stage) freezeAllBut(system System) {
	s.awake = system.Name
	for name, group := range s.groups {
		if name != system.Name {
			group.Freeze()
		}
	}
	for kind, server := range s.servers {
		if kind != system.config.Kind {
			server.Freeze()
		}
	}
}

func (s *stage) versions() []string {
	var versions []string
	for _, server := range s.servers {
		versions = append(versions, server.Version)
	}
	slices.Sort(versions)
	return versions
}

// strike ends the scene.
func (s *stage) strike() (err error) {
	s.awake = ""
	for _, group := range s.groups {
		err = errors.Join(err, group.Close())
	}
	clear(s.groups)
	s.network.Close()
	return err
}

func (s *stage) close() error {
	err := s.strike()
	for _, server := range s.servers {
		err = errors.Join(err, server.Close())
	}
	return err
}
