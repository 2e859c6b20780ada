// Dashboards writes the Grafana dashboards under metrics/grafana/dashboards.
//
// Run it from the tools module:
//
//	go generate ./dashboards
package main

//go:generate go run .

import (
	"fmt"
	"os"
	"path/filepath"
)

// outputDir is relative to this package, where go generate and go test run.
const outputDir = "../../metrics/grafana/dashboards"

var boards = []board{locksBoard, failoverBoard}

func main() {
	for _, b := range boards {
		if err := write(b); err != nil {
			fmt.Fprintf(os.Stderr, "dashboards: %s: %v\n", b.title, err)
			os.Exit(1)
		}
	}
}

func write(b board) error {
	text, err := b.render()
	if err != nil {
		return err
	}
	return os.WriteFile(b.path(), text, 0o644)
}

func (b board) path() string { return filepath.Join(outputDir, b.uid+".json") }
