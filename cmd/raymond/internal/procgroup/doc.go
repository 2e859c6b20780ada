// Package procgroup kills a Unix process group and tells when it has gone.
package procgroup
