// Package browser tests the status page in Chromium, which must be on PATH or
// named by the variable CHROMIUM. To keep pictures of what the tests saw:
//
//	go test -count=1 . -screenshots DIR
package browser
