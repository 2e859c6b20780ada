// Package system tests raymond as real processes on the default transport:
// killed, paused, restarted, moved, upgraded, reconfigured and cut off from each other.
//
// The tests need Linux, root, git, iproute2 and nftables, and fail without them.
// Some measure time, so run them on a machine that is otherwise idle:
//
//	go test -count=1 -p 1 -v ./...
//	go test -count=1 -run Faults -v -timeout 0 . -faults.duration 1h -faults.seed 7
//
// Tests whose names start with TestRelease use the releases, which package
// release builds from git history. They need only Linux and git.
//
// A seed fixes the sequence of faults, but not how the processes interleave.
package system
