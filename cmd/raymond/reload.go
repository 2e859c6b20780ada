package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/raymond/raymond"
)

// reloadOn applies the cluster file on each signal, until ctx ends. A signal
// cancels the attempt before it, whose file may have been a mistake.
func (o *agentOptions) reloadOn(ctx context.Context, signals <-chan os.Signal, node *raymond.Node) {
	var attempt sync.WaitGroup
	stop := func() {}
	for {
		select {
		case <-signals:
		case <-ctx.Done():
		}
		stop()
		attempt.Wait()
		if ctx.Err() != nil {
			return
		}
		limited, cancel := context.WithTimeout(ctx, time.Duration(defaultApplyLimit))
		stop = cancel
		attempt.Go(func() {
			defer cancel()
			if generation, err := o.reload(limited, node); err == nil {
				o.config.Logger.Info("the cluster file is in force", "generation", generation)
			} else if !errors.Is(err, context.Canceled) {
				o.config.Logger.Error("the cluster file has not been applied", "error", err)
			}
		})
	}
}

func (o *agentOptions) reload(ctx context.Context, node *raymond.Node) (generation uint64, err error) {
	if o.clusterFile == "" {
		return 0, errors.New("a guest has none")
	}
	// Opening a pipe could block for ever.
	if info, err := os.Stat(o.clusterFile); err == nil && !info.Mode().IsRegular() {
		return 0, fmt.Errorf("%s is not a regular file, and cannot be read again", o.clusterFile)
	}
	next, err := o.readCluster()
	if err != nil {
		return 0, err
	}
	if err := node.Reconfigure(ctx, next); err != nil {
		return 0, err
	}
	if p, err := newPlan(node.Cluster(), next); err == nil && p.onlyMoves() {
		o.config.Logger.Warn(errOnlyMoves.Error())
	}
	return next.Generation, nil
}
