package main

import (
	"os"
	"os/signal"
	"syscall"
)

// surviveBrokenPipes makes a write to standard output or error fail, and not end the
// process, once its reader has gone. That lasts until the process exits, so that its
// last message cannot cost it its exit status.
//
// SIGPIPE is caught rather than ignored, because a child would inherit "ignore".
func surviveBrokenPipes() { signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) }
