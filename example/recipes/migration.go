package recipes

import (
	"context"

	"github.com/raymond/raymond"
)

// A schema is a database that records which migrations it has had.
type schema interface {
	Version(ctx context.Context) (int, error)
	Upgrade(ctx context.Context, to int) error
}

// migrate returns once the schema has the wanted version, whichever process upgraded it.
func migrate(ctx context.Context, node *raymond.Node, db schema, wanted int) error {
	return node.NewMutex("migrate").Do(ctx, func(ctx context.Context, _ uint64) error {
		version, err := db.Version(ctx)
		for ; err == nil && version < wanted; version++ {
			err = db.Upgrade(ctx, version+1)
		}
		return err
	})
}
