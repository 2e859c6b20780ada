// Package raymondcron lets several gocron v2 schedulers share their jobs, so
// that each run happens in one process. Choose one of two ways:
//
//   - With a [Locker], the schedulers race for each run. Their schedules must
//     fall on the same moments, as cron expressions do.
//   - With an [Elector], one scheduler runs every job until it dies or resigns.
//     Clocks and schedules need not agree.
//
// Either way, a run that falls due while the cluster fails over may be skipped.
// gocron reports no such run, so this package warns through [log/slog.Default]: of a
// run that is skipped because the cluster gives no answer, and of a lock that is lost.
// In a minute, each of the two warnings names a lock once, and ten locks at most.
// The attribute "omitted" of the next record counts those that were left out.
//
// gocron cannot stop a job whose process has lost its lock. A job that must not
// overlap its successor watches the context from [Locker.Hold] or [Elector.Hold],
// and passes the fence with its writes.
//
// The package is a module of its own, so that raymond does not depend on gocron.
package raymondcron
