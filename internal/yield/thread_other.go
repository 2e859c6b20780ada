//go:build !linux

package yield

// Thread does nothing here. The delay has been measured on Linux only.
func Thread() {}
