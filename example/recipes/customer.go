package recipes

import (
	"context"
	"errors"
	"log"
	"net/http"
	"time"

	"github.com/raymond/raymond"
)

// billHandler serves "POST /customers/{id}/bill", one request at a time for each customer.
func billHandler(node *raymond.Node, bill func(ctx context.Context, id string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, entered := r.PathValue("id"), false
		m := node.NewMutexWith("customer/"+id, raymond.HoldOptions{MaxWait: 5 * time.Second})
		err := m.Do(r.Context(), func(ctx context.Context, _ uint64) error {
			entered = true
			return bill(ctx, id)
		})
		switch {
		case err == nil:
		case entered: // bill has failed or lost the lock, and may have had an effect
			log.Println("billing failed:", err)
			http.Error(w, "billing failed", http.StatusInternalServerError)
		case errors.Is(err, raymond.ErrBadName):
			http.Error(w, "the customer's id is too long", http.StatusBadRequest)
		case errors.Is(err, raymond.ErrBusy):
			http.Error(w, "this customer is being billed", http.StatusConflict)
		default:
			log.Println("billing has not begun:", err)
			http.Error(w, "try again later", http.StatusServiceUnavailable)
		}
	}
}
