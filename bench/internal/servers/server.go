// Package servers runs the lock services that raymond is compared with, on
// loopback, with their data in memory and durability turned off.
package servers

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"syscall"

	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/internal/testport"
)

const tmpfs = "/dev/shm"

// A Server is a running lock service of one or more processes.
type Server struct {
	Addr     string // where clients connect
	Follower string // etcd: a member that does not lead
	Version  string

	dir       string
	leader    *proc.Process // etcd: the one at Addr
	processes []*proc.Process
	releases  []func() // of the ports
}

// start gives launch a data directory, and cleans up if it fails.
func start(ctx context.Context, launch func(context.Context, *Server) error) (*Server, error) {
	dir, err := os.MkdirTemp(tmpfs, "raymond-bench-")
	if err != nil {
		return nil, err
	}
	s := &Server{dir: dir}
	if err := launch(ctx, s); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) spawn(cmd *exec.Cmd, fatal syscall.Signal) (*proc.Process, error) {
	cmd.Dir = s.dir
	p, err := proc.Start(cmd, fatal)
	if err == nil {
		s.processes = append(s.processes, p)
	}
	return p, err
}

// Freeze takes the service off the CPUs until Thaw.
func (s *Server) Freeze() {
	for _, p := range s.processes {
		p.Freeze()
	}
}

// Thaw undoes Freeze.
func (s *Server) Thaw() {
	for _, p := range s.processes {
		p.Thaw()
	}
}

// Close ends the service and removes its data.
func (s *Server) Close() error {
	for _, p := range s.processes {
		p.Kill()
	}
	for _, release := range s.releases {
		release()
	}
	return os.RemoveAll(s.dir)
}

// reserve returns n addresses that are the service's until Close.
func (s *Server) reserve(n int) ([]string, error) {
	addrs, release, err := testport.Reserve(n)
	if err == nil {
		s.releases = append(s.releases, release)
	}
	return addrs, err
}

// pickAddr sets Addr to a free one and returns its parts.
func (s *Server) pickAddr() (host, port string, err error) {
	addrs, err := s.reserve(1)
	if err != nil {
		return "", "", err
	}
	s.Addr = addrs[0]
	return net.SplitHostPort(s.Addr)
}
