package recipes

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/raymondtest"
)

type traceKey struct{}

// wantBillStatus posts a request that has a trace value.
func wantBillStatus(t *testing.T, node *raymond.Node, id string, bill func(context.Context, string) error, want int) {
	t.Helper()
	mux, answer := http.NewServeMux(), httptest.NewRecorder()
	mux.Handle("POST /customers/{id}/bill", billHandler(node, bill))
	ctx := context.WithValue(t.Context(), traceKey{}, "trace")
	mux.ServeHTTP(answer, httptest.NewRequestWithContext(ctx, http.MethodPost, "/customers/"+id+"/bill", nil))
	if answer.Code != want {
		t.Errorf("the answer for %.10s is %d, want %d", id, answer.Code, want)
	}
}

// slowBill fails unless its context has the request's trace value, and lasts a minute.
func slowBill(ctx context.Context, _ string) error {
	if ctx.Value(traceKey{}) == nil {
		return errors.New("the trace is lost")
	}
	time.Sleep(time.Minute)
	return ctx.Err()
}

func TestBillingLimitsTheWaitAndNotTheWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, 3)
		var first sync.WaitGroup
		first.Go(func() { wantBillStatus(t, cluster.Node(0), "ann", slowBill, http.StatusOK) })
		time.Sleep(time.Second)
		wantBillStatus(t, cluster.Node(0), "ann", slowBill, http.StatusConflict)
		wantBillStatus(t, cluster.Node(1), "ann", slowBill, http.StatusConflict)
		wantBillStatus(t, cluster.Node(1), "bob", slowBill, http.StatusOK)
		wantBillStatus(t, cluster.Node(2), strings.Repeat("x", 600), slowBill, http.StatusBadRequest)
		first.Wait()
	})
}

func TestBillingWithoutTheClusterIsUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := raymondtest.Start(t, 3)
		cluster.Partition(1)
		wantBillStatus(t, cluster.Node(1), "ann", slowBill, http.StatusServiceUnavailable)
	})
}

func TestBillingThatHasBegunIsNeverAConflict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		anotherLockIsBusy := func(context.Context, string) error { return raymond.ErrBusy }
		wantBillStatus(t, raymondtest.Start(t, 1).Node(0), "ann", anotherLockIsBusy, http.StatusInternalServerError)
	})
}
