package courtesy

import "syscall"

// Yield lets the threads that are queued on this processor run. runtime.Gosched
// would not: it switches goroutines, and keeps the thread running.
func Yield() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
