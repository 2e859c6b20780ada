package main

import (
	"os"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/clusterfile"
)

const secretsVariable = "RAYMOND_SECRETS"

// loadSecrets reads the file at path or, if path is empty, the environment.
func loadSecrets(path string) ([][]byte, error) {
	if path != "" {
		return raymond.LoadSecrets(path)
	}
	if text := os.Getenv(secretsVariable); text != "" {
		return clusterfile.ParseSecrets(secretsVariable, []byte(text))
	}
	return nil, nil
}

// loadCluster returns the definition in a cluster file, and the warnings about it.
// It reads the file only once, because the file may be a pipe.
func loadCluster(path string) (cluster raymond.Cluster, warnings []string, err error) {
	file, err := clusterfile.Load(path)
	if err != nil {
		return cluster, nil, err
	}
	spec := file.Spec
	cluster = raymond.Cluster{Name: spec.Name, Generation: spec.Generation, Fanout: spec.Fanout, Lease: spec.Lease, NoFailover: spec.NoFailover}
	for _, member := range spec.Members {
		cluster.Members = append(cluster.Members, raymond.Member(member))
	}
	return cluster, file.Warnings, nil
}
