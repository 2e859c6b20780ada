// Package source checks the Go files of every module in the repository for rules of
// style that the linter does not know.
package source
