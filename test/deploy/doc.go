// Package deploy checks the samples in /deploy with the programs that read them,
// and runs the commands in them.
//
// The tests have the build tag "system". They need systemd-analyze, etcd,
// kube-apiserver and kubectl on the PATH, and use only loopback.
package deploy
