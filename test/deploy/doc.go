// Package deploy checks the samples in /deploy with the programs that read them,
// and runs the commands in them.
//
// The tests have the build tag "system". They need systemd-analyze, etcd, kubectl,
// kube-apiserver, kube-controller-manager and kube-scheduler on the PATH, and use
// only loopback.
package deploy
