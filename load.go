package raymond

import (
	"fmt"

	"github.com/raymond/raymond/internal/clusterfile"
)

// LoadCluster reads a Cluster from a YAML or JSON file of up to 4 MiB, in UTF-8
// or UTF-16:
//
//	name: billing
//	generation: 0
//	lease: 3s
//	no_failover: false
//	members:
//	  - {name: a, addr: "10.0.0.1:7946", voter: true}
//	  - {name: b, addr: "10.0.0.2:7946", voter: true, parent: a}
//	  - {name: c, addr: "10.0.0.3:7946", voter: true, parent: a}
//
// Only the members and their names are required; what is left out stays zero.
// In place of parents, "fanout: 20" sets [Cluster.Fanout].
// Keys may be in any case, and a name is read as written even if it looks like
// a number. Either every member has an address or, for a custom transport, none.
//
// An unknown or repeated key, a lease without a unit and any definition that
// [Start] would refuse give an error that names the file, the line and the cause.
func LoadCluster(path string) (Cluster, error) {
	file, err := clusterfile.Load(path)
	if err != nil {
		return Cluster{}, fmt.Errorf("raymond: %w", err)
	}
	return clusterOf(file.Spec), nil
}

// LoadSecrets reads [Config.Secrets] from a file exactly as "raymond agent"
// does, so that programs and agents can share one file.
//
// Each line is one secret of 16 bytes or more, without the white space around
// it. Empty lines and lines that start with # are skipped, and base64 is not
// decoded. The file may have 64 KiB, in UTF-8 or UTF-16, and must hold a secret.
// An error names the file and the line, and never quotes a secret.
func LoadSecrets(path string) ([][]byte, error) {
	secrets, err := clusterfile.LoadSecrets(path)
	if err != nil {
		return nil, fmt.Errorf("raymond: %w", err)
	}
	return secrets, nil
}
