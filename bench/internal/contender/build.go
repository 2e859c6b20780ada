package contender

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
)

// BuildAt builds this program as of a commit, in an empty directory, and returns a
// path for locks.Config.Program. Such a contender knows only the calls of its commit.
func BuildAt(ctx context.Context, commit, dir string) (string, error) {
	archive, program := filepath.Join(dir, "source.tar"), filepath.Join(dir, "contender")
	for _, words := range [][]string{
		{"git", "-C", "..", "archive", "-o", archive, commit},
		{"tar", "-xf", archive, "-C", dir},
		{"go", "build", "-C", filepath.Join(dir, "bench"), "-buildvcs=false", "-o", program, "."},
	} {
		if output, err := exec.CommandContext(ctx, words[0], words[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("build %s (the working directory must be the bench module's, in a clone with its history): %w\n%s", commit, err, output)
		}
	}
	return program, nil
}
