// Package work runs in slices what grows with the number of locks, such as a recovery.
// Between two slices the process handles other events, so its leases are renewed and its
// other calls are served however many locks there are.
package work

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Never is the time of a timer that is not running.
const Never = time.Duration(math.MaxInt64)

// A Pace says how work is sliced. Only tests need any but the zero Pace.
type Pace struct {
	Steps int           // in a slice; 0 for as many as take a millisecond or two
	Gap   time.Duration // that other events get between two slices; 0 for a brief one
}

// A Task is a loop that can be paused. It is called with 0, 1, 2 and so on, and takes one
// short step each time. It returns false when it has nothing more to do.
type Task func(i int) (more bool)

// Once returns a Task of one step.
func Once(step func()) Task {
	return func(int) bool {
		step()
		return false
	}
}

// Finish runs tasks to their ends without a pause.
func Finish(tasks ...Task) {
	for _, task := range tasks {
		for i := 0; task(i); {
			i++
		}
	}
}

// A Queue has the jobs of one process.
type Queue struct {
	pace Pace
	jobs []*Job // the last runs next

	left     int           // steps of the present slice
	slicedAt time.Duration // when that slice began
	resumeAt time.Duration // when the gap after it ends; 0 until the gap has begun
}

// NewQueue returns a Queue without jobs.
func NewQueue(pace Pace) *Queue {
	pace = Pace{cmp.Or(pace.Steps, 2048), cmp.Or(pace.Gap, 100*time.Microsecond)}
	return &Queue{pace: pace, left: pace.Steps}
}

// Busy reports whether any job is running.
func (q *Queue) Busy() bool { return len(q.jobs) > 0 }

// Wake returns when Run next has work.
func (q *Queue) Wake() time.Duration {
	switch {
	case !q.Busy():
		return Never
	case q.left > 0:
		return q.slicedAt
	}
	return max(q.resumeAt, q.slicedAt+1)
}

// Run takes the steps that are due, one slice at most, and reports whether a job has ended.
// A new job goes first, so a small one never waits for a large one. Large ones take turns.
func (q *Queue) Run(now time.Duration) (ended bool) {
	if !q.Busy() || !q.hasSlice(now) {
		return false
	}
	for ; q.left > 0 && q.Busy(); q.left-- {
		if job := q.jobs[len(q.jobs)-1]; job.step() {
			job.Cancel()
			ended = true
		}
	}
	if last := len(q.jobs) - 1; last > 0 {
		q.jobs = slices.Insert(q.jobs[:last], 0, q.jobs[last])
	}
	return ended
}

// hasSlice begins a new slice if one is due, and reports whether any steps are left.
func (q *Queue) hasSlice(now time.Duration) bool {
	if now == q.slicedAt {
		return q.left > 0
	}
	// The gap counts from the first reading of the clock after a full slice. Counted from
	// the slice's start, it would be over at once on a slow machine.
	if q.left == 0 && q.resumeAt == 0 {
		q.resumeAt = now + q.pace.Gap
	}
	if now < q.resumeAt {
		return false
	}
	q.left, q.slicedAt, q.resumeAt = q.pace.Steps, now, 0
	return true
}

// A Job runs its tasks one after another.
type Job struct {
	queue *Queue
	tasks []Task
	next  int // the number of the first task's next step
}

// NewJob returns a Job that is not running.
func (q *Queue) NewJob() *Job { return &Job{queue: q} }

// Add appends at least one task. None takes a step before the next [Queue.Run].
func (j *Job) Add(tasks ...Task) {
	if !j.Running() {
		j.queue.jobs = append(j.queue.jobs, j)
	}
	j.tasks = append(j.tasks, tasks...)
}

// Running reports whether the job has tasks left.
func (j *Job) Running() bool { return j.tasks != nil }

// Cancel drops the job's tasks. A task must not cancel its own job.
func (j *Job) Cancel() {
	if !j.Running() {
		return
	}
	j.tasks, j.next = nil, 0
	jobs := j.queue.jobs
	at := len(jobs) - 1
	for jobs[at] != j { // it is usually the last
		at--
	}
	j.queue.jobs = slices.Delete(jobs, at, at+1)
}

func (j *Job) step() (ended bool) {
	if j.tasks[0](j.next) {
		j.next++
		return false
	}
	j.tasks[0] = nil // it may keep much memory alive
	j.tasks, j.next = j.tasks[1:], 0
	return len(j.tasks) == 0
}
