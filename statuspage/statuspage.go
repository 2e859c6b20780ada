// Package statuspage serves a live picture of a raymond cluster, as one node sees it.
package statuspage

import (
	"encoding/json"
	"net/http"

	"github.com/raymond/raymond"
)

// Handler serves a page that draws the node's tree, lists its problems and the
// whole cluster's holds and waiters, and finds the holder of any lock:
//
//	mux.Handle("/debug/locks", statuspage.Handler(node))
//
// It ignores the request's path, so it works under any prefix, stripped or not.
// The page loads nothing from elsewhere, and can change nothing. All open pages
// share one [raymond.Node.Holds] at a time, which ends when the node closes, or five
// seconds after the last request.
//
// Handler checks no credentials, and the page shows the names of members, hosts and
// locks, and the notes of holds. Wrap it in your own access control, or serve it on
// loopback only.
func Handler(node *raymond.Node) http.Handler {
	if node == nil {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "statuspage: Handler was given no node", http.StatusInternalServerError)
		})
	}
	return &handler{document: newDocument(), states: newStateCache(node), finder: newFinder(node), lister: newLister(node.Holds)}
}

type handler struct {
	document document
	states   *stateCache
	finder   *finder
	lister   *lister
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", h.document.policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "the status page is read-only", http.StatusMethodNotAllowed)
		return
	}
	switch query := r.URL.Query(); query.Get("view") {
	case "":
		header.Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(h.document.html) // fails only if the client has gone
	case "state":
		sendJSON(w, http.StatusOK, h.states.recent())
	case "lock":
		found, code := h.finder.find(r.Context(), query.Get("name"))
		sendJSON(w, code, found)
	case "holds":
		holds, err := h.lister.holds(r.Context(), typedName(query.Get("filter")))
		if err != nil {
			sendJSON(w, http.StatusTooManyRequests, failure{err.Error()})
			return
		}
		sendJSON(w, http.StatusOK, holds)
	default:
		http.Error(w, `the parameter "view" must be "state", "lock" or "holds"`, http.StatusBadRequest)
	}
}

type failure struct {
	Error string `json:"error"`
}

func sendJSON[T *state | searchResult | holdsView | failure](w http.ResponseWriter, code int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}
