//go:build !linux

package courtesy

// Yield does nothing here. The delay has been measured on Linux only.
func Yield() {}
