package servers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const etcdMembers = 3

// Etcd starts three members of the etcd that go.mod names as a tool. Addr is
// the leader's, which spares clients a hop.
func Etcd(ctx context.Context) (*Server, error) { return start(ctx, launchEtcd) }

// KillLeader ends the member of etcd that led at the start, with SIGKILL.
func (s *Server) KillLeader() { s.leader.Kill() }

func launchEtcd(ctx context.Context, s *Server) error {
	build := exec.CommandContext(ctx, "go", "tool", "-n", "go.etcd.io/etcd/server/v3")
	build.Stderr = os.Stderr
	binary, err := build.Output()
	if err != nil {
		return fmt.Errorf("build etcd (the working directory must be in the bench module): %w", err)
	}
	addrs, err := s.reserve(2 * etcdMembers)
	if err != nil {
		return err
	}
	clientAddrs, peerAddrs := addrs[:etcdMembers], addrs[etcdMembers:]
	var cluster []string
	for i, addr := range peerAddrs {
		cluster = append(cluster, fmt.Sprintf("m%d=http://%s", i, addr))
	}
	for i := range etcdMembers {
		clientURL, peerURL := "http://"+clientAddrs[i], "http://"+peerAddrs[i]
		cmd := exec.Command(strings.TrimSpace(string(binary)),
			"--name", fmt.Sprint("m", i), "--initial-cluster", strings.Join(cluster, ","),
			"--listen-client-urls", clientURL, "--advertise-client-urls", clientURL,
			"--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL,
			"--unsafe-no-fsync", "--log-level", "error")
		if _, err := s.spawn(cmd, syscall.SIGKILL); err != nil {
			return err
		}
	}
	return findEtcdLeader(ctx, s, clientAddrs)
}

func findEtcdLeader(ctx context.Context, s *Server, addrs []string) error {
	client, err := clientv3.New(clientv3.Config{Endpoints: addrs, Logger: zap.NewNop()})
	if err != nil {
		return err
	}
	defer client.Close()
	for i, addr := range addrs {
		err := s.processes[i].Await(ctx, func(ctx context.Context) error {
			status, err := client.Status(ctx, addr)
			if err != nil {
				return err
			}
			if status.Leader == 0 {
				return errors.New("no leader")
			}
			if s.Addr == "" || status.Leader == status.Header.MemberId {
				s.Addr, s.Version = addr, "etcd "+status.Version
				s.leader, s.Follower = s.processes[i], addrs[(i+1)%len(addrs)]
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
