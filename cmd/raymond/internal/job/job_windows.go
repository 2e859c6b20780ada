package job

import (
	"context"
	"errors"
)

var errNoGroups = errors.New("raymond lock needs Unix process groups, which Windows lacks")

// Run always fails.
func Run([]string, func(ctx context.Context, group int) (Hold, error)) (int, error) {
	return NoStatus, errNoGroups
}

// Gate always fails.
func Gate([]string) (int, error) { return statusCannotRun, errNoGroups }
