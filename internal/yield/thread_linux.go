package yield

import "syscall"

// Thread yields the processor to the threads that are queued on it. runtime.Gosched
// would not: it switches goroutines, and keeps the thread running.
func Thread() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
