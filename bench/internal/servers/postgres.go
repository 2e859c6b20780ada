package servers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
)

// Postgres starts a fresh PostgreSQL; under root, as the user nobody.
func Postgres(ctx context.Context) (*Server, error) { return start(ctx, launchPostgres) }

// PostgresURL is the connection string for the server at addr.
func PostgresURL(addr string) string { return "postgres://bench@" + addr + "/postgres?sslmode=disable" }

func launchPostgres(ctx context.Context, s *Server) error {
	bin, err := postgresBinDir()
	if err != nil {
		return err
	}
	owner, err := handToUnprivileged(s.dir)
	if err != nil {
		return err
	}
	initdb := exec.CommandContext(ctx, filepath.Join(bin, "initdb"),
		"--pgdata", s.dir, "--username", "bench", "--auth", "trust", "--no-locale", "--no-sync")
	initdb.Dir, initdb.SysProcAttr = s.dir, &syscall.SysProcAttr{Credential: owner}
	if output, err := initdb.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}

	host, port, err := s.pickAddr()
	if err != nil {
		return err
	}
	cmd := exec.Command(filepath.Join(bin, "postgres"), "-D", s.dir, "-h", host, "-p", port,
		"--unix_socket_directories=", "--max_connections=300", "--dynamic_shared_memory_type=mmap",
		"--fsync=off", "--synchronous_commit=off", "--autovacuum=off", "--jit=off",
		"--track_activities=off", "--track_counts=off", "--update_process_title=off")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: owner}
	// Unlike SIGKILL, SIGQUIT also ends the backends and frees their shared memory.
	p, err := s.spawn(cmd, syscall.SIGQUIT)
	if err != nil {
		return err
	}
	return p.Await(ctx, func(ctx context.Context) error {
		conn, err := pgconn.Connect(ctx, PostgresURL(s.Addr))
		if err != nil {
			return err
		}
		version, _, _ := strings.Cut(conn.ParameterStatus("server_version"), " ")
		s.Version = "PostgreSQL " + version
		return conn.Close(ctx)
	})
}

// postgresBinDir looks on the PATH, then where Debian keeps the server.
func postgresBinDir() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path), nil
	}
	paths, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if err != nil || len(paths) == 0 {
		return "", errors.New("PostgreSQL's initdb is neither on the PATH nor under /usr/lib/postgresql")
	}
	return filepath.Dir(paths[len(paths)-1]), nil
}

// handToUnprivileged gives dir to nobody if we are root, whom PostgreSQL
// refuses. Otherwise it returns nil, which keeps our own identity.
func handToUnprivileged(dir string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return nil, err
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}
