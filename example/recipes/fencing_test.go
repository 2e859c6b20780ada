//go:build system

package recipes

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/raymond/raymond"
)

func TestTheDatabaseRefusesAHolderThatWasOvertaken(t *testing.T) {
	db := sql.OpenDB(sqlite{path: filepath.Join(t.TempDir(), "bank.db")})
	defer db.Close()
	balanceAfter := func(query string) (balance int64) {
		must(t, db.QueryRow(query).Scan(&balance))
		return balance
	}
	balanceAfter(`CREATE TABLE accounts (id text PRIMARY KEY, balance bigint, fence bigint NOT NULL DEFAULT 0);
		INSERT INTO accounts (id, balance) VALUES ('ann', 100) RETURNING balance`)

	// Nodes that run alone do not exclude each other, so the first is like a paused
	// holder that has yet to learn of its loss. One that starts later has higher fences.
	update := func(work func(int64) int64) error {
		node, err := raymond.Start(raymond.Config{Name: "a", Cluster: raymond.Cluster{Members: []raymond.Member{{Name: "a"}}}})
		must(t, err)
		defer node.Close()
		return updateBalance(t.Context(), node, db, "ann", work)
	}
	err := update(func(balance int64) int64 {
		must(t, update(func(balance int64) int64 { return balance + 10 }))
		return balance + 1
	})
	if got := balanceAfter(`SELECT balance FROM accounts`); got != 110 || !errors.Is(err, sql.ErrNoRows) {
		t.Errorf("the balance is %d and the late holder got %v, want 110 and ErrNoRows", got, err)
	}
}

// sqlite runs queries of one column through the sqlite3 command, which spares the
// library's module a database driver.
type sqlite struct {
	driver.Conn // only its queries are used
	path        string
}

func (s sqlite) Connect(context.Context) (driver.Conn, error) { return s, nil }
func (sqlite) Driver() driver.Driver                          { return nil }
func (sqlite) Close() error                                   { return nil }

func (s sqlite) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	words := []string{s.path}
	for _, arg := range args {
		words = append(words, fmt.Sprintf(".parameter set $%d %v", arg.Ordinal, arg.Value))
	}
	output, err := exec.CommandContext(ctx, "sqlite3", append(words, query)...).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("sqlite3: %w: %s", err, output)
	}
	return &column{strings.Fields(string(output))}, nil
}

type column struct{ values []string }

func (*column) Columns() []string { return []string{"value"} }
func (*column) Close() error      { return nil }

func (c *column) Next(row []driver.Value) error {
	if len(c.values) == 0 {
		return io.EOF
	}
	row[0], c.values = c.values[0], c.values[1:]
	return nil
}
