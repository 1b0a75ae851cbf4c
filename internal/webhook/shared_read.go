package webhook

import (
	"context"
	"sync"
	"time"
)

const readTimeout = 8 * time.Second

// sharedRead lets concurrent requests share a live read. Unlike singleflight, a request never
// joins a read that has already begun, which could miss what was created just before the request.
type sharedRead[K comparable, V any] struct {
	read func(context.Context, K) (V, error)

	mu sync.Mutex
	// next has a key while a read of it runs, and the read that waits behind it, if any.
	next map[K]*outcome[V]
}

type outcome[V any] struct {
	done  chan struct{}
	value V
	err   error
}

func newSharedRead[K comparable, V any](read func(context.Context, K) (V, error)) *sharedRead[K, V] {
	return &sharedRead[K, V]{read: read, next: map[K]*outcome[V]{}}
}

// start returns a read that begins no earlier than this call.
func (s *sharedRead[K, V]) start(key K) *outcome[V] {
	s.mu.Lock()
	defer s.mu.Unlock()
	pending, running := s.next[key]
	if pending == nil {
		pending = &outcome[V]{done: make(chan struct{})}
		s.next[key] = pending
	}
	if !running {
		go s.run(key)
	}
	return pending
}

func (s *sharedRead[K, V]) run(key K) {
	for current := s.take(key); current != nil; current = s.take(key) {
		// No one request's context will do: its caller may hang up while others wait.
		ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
		current.value, current.err = s.read(ctx, key)
		cancel()
		close(current.done)
	}
}

func (s *sharedRead[K, V]) take(key K) *outcome[V] {
	s.mu.Lock()
	defer s.mu.Unlock()
	pending := s.next[key]
	if pending == nil {
		delete(s.next, key)
	} else {
		s.next[key] = nil
	}
	return pending
}

func (o *outcome[V]) wait(ctx context.Context) (V, error) {
	select {
	case <-o.done:
		return o.value, o.err
	case <-ctx.Done():
		var none V
		return none, ctx.Err()
	}
}
