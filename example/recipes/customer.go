package recipes

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/raymond/raymond"
)

// billHandler serves "POST /customers/{id}/bill", one request at a time for each customer.
func billHandler(node *raymond.Node, bill func(ctx context.Context, id string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id := r.PathValue("id")
		m := node.NewMutex("customer/" + id)

		wait, cancel := context.WithTimeout(r.Context(), 5*time.Second)
		defer cancel()
		if err := m.Lock(wait); errors.Is(err, raymond.ErrBadName) {
			http.Error(w, "the customer's id is too long", http.StatusBadRequest)
			return
		} else if err != nil {
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
		defer func() { _ = m.Unlock() }() // bill learns of a loss from its context

		if err := bill(m.Context(), id); err != nil {
			http.Error(w, "billing failed", http.StatusInternalServerError)
		}
	}
}
