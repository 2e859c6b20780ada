package servers

import (
	"context"
	"net"
	"os/exec"
	"syscall"

	"github.com/redis/go-redis/v9"
)

// Redis starts one redis-server, from the PATH, that persists nothing.
func Redis(ctx context.Context) (*Server, error) { return start(ctx, launchRedis) }

func launchRedis(ctx context.Context, s *Server) error {
	host, port, err := s.pickAddr()
	if err != nil {
		return err
	}
	cmd := exec.Command("redis-server", "--bind", host, "--port", port, "--save", "", "--appendonly", "no")
	p, err := s.spawn(cmd, syscall.SIGKILL)
	if err != nil {
		return err
	}
	// The client would log each refused connection.
	err = p.Await(ctx, func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	if err != nil {
		return err
	}
	client := redis.NewClient(&redis.Options{Addr: s.Addr})
	defer client.Close()
	info := client.InfoMap(ctx, "server")
	s.Version = "Redis " + info.Item("Server", "redis_version")
	return info.Err()
}
