package locks

import (
	"context"
	"errors"
	"math"

	"github.com/go-redsync/redsync/v4"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"
)

// More connections than any workload has goroutines, so none waits for one.
const redisPoolSize = 64

type redsyncClient struct {
	redis   *redis.Client
	locks   *redsync.Redsync
	options []redsync.Option
}

func openRedsync(c Config) Client {
	client := redis.NewClient(&redis.Options{Addr: c.Server, PoolSize: redisPoolSize})
	// Like the other locks it waits as long as it takes, not for 32 tries.
	options := []redsync.Option{redsync.WithTries(math.MaxInt)}
	if c.RetryDelay > 0 {
		options = append(options, redsync.WithRetryDelay(c.RetryDelay))
	}
	return &redsyncClient{redis: client, locks: redsync.New(goredis.NewPool(client)), options: options}
}

func (c *redsyncClient) Ready(ctx context.Context) error { return c.redis.Ping(ctx).Err() }

func (c *redsyncClient) NewSession(context.Context) (Session, error) {
	return &redsyncSession{client: c}, nil
}

type redsyncSession struct {
	client *redsyncClient
	name   string
	mutex  *redsync.Mutex
}

func (s *redsyncSession) Lock(ctx context.Context, key Key) error {
	if key.Name != s.name {
		s.name, s.mutex = key.Name, s.client.locks.NewMutex(key.Name, s.client.options...)
	}
	return s.mutex.LockContext(ctx)
}

func (s *redsyncSession) Unlock(ctx context.Context) error {
	held, err := s.mutex.UnlockContext(ctx)
	if err == nil && !held {
		return errors.New("redsync: the lock had expired")
	}
	return err
}
