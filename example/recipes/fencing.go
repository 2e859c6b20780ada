package recipes

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/raymond/raymond"
)

// updateBalance replaces an account's balance with the result of some slow work.
func updateBalance(ctx context.Context, node *raymond.Node, db *sql.DB, id string, work func(balance int64) int64) error {
	return node.NewMutex("account/"+id).Do(ctx, func(ctx context.Context, fence uint64) error {
		var balance int64
		const claim = `UPDATE accounts SET fence = $1 WHERE id = $2 AND fence <= $1 RETURNING balance`
		if err := db.QueryRowContext(ctx, claim, fence, id).Scan(&balance); err != nil {
			return fmt.Errorf("claiming account %q: %w", id, err)
		}
		const write = `UPDATE accounts SET balance = $1 WHERE id = $2 AND fence = $3 RETURNING balance`
		if err := db.QueryRowContext(ctx, write, work(balance), id, fence).Scan(&balance); err != nil {
			return fmt.Errorf("writing account %q: %w", id, err)
		}
		return nil
	})
}
