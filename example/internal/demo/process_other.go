//go:build !unix

package demo

import (
	"errors"
	"os"
	"syscall"
)

const canPause = false

func pause(*os.Process) error  { return errors.ErrUnsupported }
func resume(*os.Process) error { return errors.ErrUnsupported }

func ownProcessGroup() *syscall.SysProcAttr { return nil }
