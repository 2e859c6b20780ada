//go:build unix && !linux

package socket

// tune has nothing to set on this system.
func tune(uintptr) {}
