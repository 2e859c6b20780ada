// Package manual tests the README and the pages under docs: that their links lead
// somewhere, that their code is compiled, and that their commands work.
package manual
