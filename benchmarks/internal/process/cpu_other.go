//go:build !linux

package process

import (
	"errors"
	"os/exec"
	"time"
)

var errNeedsLinux = errors.New("the benchmarks need Linux")

// CPU needs Linux.
func (PID) CPU() (time.Duration, error) { return 0, errNeedsLinux }

// CPUs needs Linux.
func CPUs() ([]int, error) { return nil, errNeedsLinux }

// PinSelf needs Linux.
func PinSelf([]int) error { return errNeedsLinux }

// StartOn needs Linux.
func StartOn(*exec.Cmd, []int) error { return errNeedsLinux }
