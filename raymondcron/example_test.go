package raymondcron_test

import (
	"fmt"
	"time"

	"github.com/go-co-op/gocron/v2"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondcron"
)

// startNode starts a cluster of one. A program lists all its replicas.
func startNode() *raymond.Node {
	node, err := raymond.Start(raymond.Config{Name: "a", Cluster: raymond.Cluster{Members: []raymond.Member{{Name: "a"}}}})
	if err != nil {
		panic(err)
	}
	return node
}

func ExampleNewLocker() {
	node := startNode()
	defer node.Close()
	locker, err := raymondcron.NewLocker(node, 30*time.Second)
	if err != nil {
		panic(err)
	}
	defer locker.Release()
	scheduler, err := gocron.NewScheduler(gocron.WithDistributedLocker(locker))
	if err != nil {
		panic(err)
	}

	ran := make(chan struct{})
	report := func() {
		_, fence := locker.Hold("report")
		fmt.Println("reporting, with a fence:", fence > 0)
		close(ran)
	}
	_, err = scheduler.NewJob(gocron.CronJob("0 3 * * *", false), gocron.NewTask(report),
		gocron.WithName("report"), gocron.WithStartAt(gocron.WithStartImmediately()))
	if err != nil {
		panic(err)
	}
	scheduler.Start()
	<-ran
	fmt.Println(scheduler.Shutdown())
	// Output:
	// reporting, with a fence: true
	// <nil>
}

func ExampleNewElector() {
	node := startNode()
	defer node.Close()
	elector, err := raymondcron.NewElector(node, "scheduler")
	if err != nil {
		panic(err)
	}
	defer elector.Close()
	scheduler, err := gocron.NewScheduler(gocron.WithDistributedElector(elector))
	if err != nil {
		panic(err)
	}

	ran := make(chan string, 1)
	sweep := func() {
		select {
		case ran <- "the leader sweeps":
		default:
		}
	}
	if _, err = scheduler.NewJob(gocron.DurationJob(10*time.Millisecond), gocron.NewTask(sweep)); err != nil {
		panic(err)
	}
	scheduler.Start()
	fmt.Println(<-ran)
	fmt.Println(scheduler.Shutdown())
	// Output:
	// the leader sweeps
	// <nil>
}

func ExampleLocker_KeepUntilNextRun() {
	node := startNode()
	defer node.Close()
	locker, err := raymondcron.NewLocker(node, 30*time.Second)
	if err != nil {
		panic(err)
	}
	defer locker.Release()
	scheduler, err := gocron.NewScheduler(gocron.WithDistributedLocker(locker),
		gocron.WithLimitConcurrentJobs(1, gocron.LimitModeWait))
	if err != nil {
		panic(err)
	}
	locker.KeepUntilNextRun(scheduler)

	scheduler.Start()
	fmt.Println(scheduler.Shutdown())
	// Output: <nil>
}
