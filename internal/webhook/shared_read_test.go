package webhook

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestRequestsShareAReadButNeverOneThatHasBegun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reads atomic.Int32
		shared := newSharedRead(func(context.Context, string) (int32, error) {
			defer time.Sleep(time.Second)
			return reads.Add(1), nil
		})
		first := shared.start("key")
		synctest.Wait()
		var later []*outcome[int32]
		for range 50 {
			later = append(later, shared.start("key"))
		}
		gone, hangUp := context.WithCancel(t.Context())
		hangUp()
		if _, err := later[0].wait(gone); !errors.Is(err, context.Canceled) {
			t.Errorf("a caller who hung up got %v", err)
		}
		if read, _ := first.wait(t.Context()); read != 1 {
			t.Errorf("the first request got read %d", read)
		}
		for _, pending := range later {
			if read, err := pending.wait(t.Context()); read != 2 || err != nil {
				t.Fatalf("a later request got read %d, %v", read, err)
			}
		}
		synctest.Wait()
		if len(shared.next) != 0 {
			t.Errorf("it still holds %v", shared.next)
		}
	})
}
