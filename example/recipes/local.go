package recipes

import (
	"strings"

	"github.com/raymond/raymond"
)

// connect joins the cluster at some addresses, or runs alone if they are "local".
func connect(addresses, secretsFile string) (*raymond.Node, error) {
	if addresses == "local" {
		cluster := raymond.Cluster{Members: []raymond.Member{{Name: "local"}}}
		return raymond.Start(raymond.Config{Name: "local", Cluster: cluster})
	}
	secrets, err := raymond.LoadSecrets(secretsFile)
	if err != nil {
		return nil, err
	}
	return raymond.Start(raymond.Config{Join: strings.Split(addresses, ","), Secrets: secrets})
}
