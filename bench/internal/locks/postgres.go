package locks

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/raymond/raymond/bench/internal/servers"
)

type postgresClient struct{ addr string }

func (postgresClient) Ready(context.Context) error { return nil }

// NewSession opens a connection of its own: advisory locks are re-entrant
// within one.
func (c postgresClient) NewSession(ctx context.Context) (Session, error) {
	conn, err := pgconn.Connect(ctx, servers.PostgresURL(c.addr))
	if err != nil {
		return nil, err
	}
	for _, function := range []string{postgresLock, postgresUnlock, postgresRLock, postgresRUnlock} {
		if _, err := conn.Prepare(ctx, function, "select "+function+"($1)", []uint32{pgtype.Int8OID}); err != nil {
			return nil, errors.Join(err, conn.Close(ctx))
		}
	}
	return &postgresSession{conn: conn, args: [][]byte{make([]byte, 8)}, formats: []int16{pgtype.BinaryFormatCode}}, nil
}

const (
	postgresLock, postgresUnlock   = "pg_advisory_lock", "pg_advisory_unlock"
	postgresRLock, postgresRUnlock = "pg_advisory_lock_shared", "pg_advisory_unlock_shared"
)

// postgresSession uses pgx's lowest layer, with prepared statements and a
// binary argument: the least work a client can do.
type postgresSession struct {
	conn    *pgconn.PgConn
	args    [][]byte
	formats []int16
	unlock  string // the statement that ends the present hold
}

func (s *postgresSession) Lock(ctx context.Context, key Key) error {
	return s.lock(ctx, key, postgresLock, postgresUnlock)
}

func (s *postgresSession) RLock(ctx context.Context, key Key) error {
	return s.lock(ctx, key, postgresRLock, postgresRUnlock)
}

func (s *postgresSession) lock(ctx context.Context, key Key, lock, unlock string) error {
	binary.BigEndian.PutUint64(s.args[0], uint64(key.Number))
	s.unlock = unlock
	return s.exec(ctx, lock)
}

func (s *postgresSession) Unlock(ctx context.Context) error { return s.exec(ctx, s.unlock) }

func (s *postgresSession) exec(ctx context.Context, statement string) error {
	_, err := s.conn.ExecPrepared(ctx, statement, s.args, s.formats, nil).Close()
	return err
}
