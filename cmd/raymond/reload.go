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

// reloadOn applies the secrets file and the cluster file on each signal, until ctx
// ends. A signal cancels the change before it, whose file may have been a mistake.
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
		if o.secretsFile != "" {
			o.reloadSecrets(node) // first, since the change may wait for peers that need them
			if o.clusterFile == "" {
				continue
			}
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

func (o *agentOptions) reloadSecrets(node *raymond.Node) {
	var secrets [][]byte
	err := checkRereadable(o.secretsFile)
	if err == nil {
		secrets, err = raymond.LoadSecrets(o.secretsFile)
	}
	if err == nil {
		err = node.SetSecrets(secrets)
	}
	if err != nil {
		o.config.Logger.Error("the secrets file has not been applied", "error", err)
		return
	}
	o.config.Logger.Info("the secrets file is in force", "secrets", len(secrets))
}

// checkRereadable refuses a pipe and the like, which could block for ever when opened.
func checkRereadable(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file, and cannot be read again", path)
	}
	return nil
}

func (o *agentOptions) reload(ctx context.Context, node *raymond.Node) (generation uint64, err error) {
	if o.clusterFile == "" {
		return 0, errors.New("a guest has none")
	}
	if err := checkRereadable(o.clusterFile); err != nil {
		return 0, err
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
