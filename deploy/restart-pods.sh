#!/bin/sh
# Replaces every pod of a sample's StatefulSet, without costing the voters their
# majority. It waits for as long as a pod is down. docs/operations.md explains it.
set -eu
app=${1:?give the name of the StatefulSet}

field() { kubectl get "statefulset/$app" -o "jsonpath={$1}"; }

# pods prints a line for each pod: its name, its uid, and True if it is ready.
pods() {
	kubectl get pods -l "app=$app" -o \
		'jsonpath={range .items[*]}{.metadata.name} {.metadata.uid} {.status.conditions[?(@.type=="Ready")].status}{"\n"}{end}'
}

# evict asks for the end of the pod with a name and a uid, and prints how that stands.
# The uid spares a successor, which has the same name.
evict() {
	answer=$(kubectl create --raw "/api/v1/namespaces/$namespace/pods/$1/eviction" -f - 2>&1 <<-END
		{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": "$1"},
		"deleteOptions": {"preconditions": {"uid": "$2"}}}
	END
	) || case $answer in
	*"disruption budget"*) echo "$1 waits for the others to be ready" && return ;;
	*"(NotFound)"* | *"(Conflict)"*) ;; # it has gone, or the next round asks again
	*) echo "$answer" >&2 && return 1 ;;
	esac
	echo "$1 is stopping"
}

# advance evicts the old pods that the budget can spare, and prints a line for each pod.
advance() {
	now=$(pods)
	echo "$now" | while read -r name uid ready; do
		[ -n "$name" ] || continue
		case $old in
		*"$uid"*) evict "$name" "$uid" ;;
		*) [ "$ready" = True ] && echo "$name is replaced" || echo "$name is not ready" ;;
		esac
	done
}

# Without the budget, all the evictions would be granted at once.
kubectl get "poddisruptionbudget/$app" >/dev/null
namespace=$(field .metadata.namespace)
replicas=$(field .spec.replicas)
generation=$(field .metadata.generation)
# Until the controller has seen the last edit, it would make pods from the old template.
kubectl wait "statefulset/$app" --for="jsonpath={.status.observedGeneration}=$generation" --timeout=5m >/dev/null

old=$(pods)
shown=
while :; do
	state=$(advance)
	[ "$state" = "$shown" ] || printf '%s\n\n' "$state"
	shown=$state
	[ "$(echo "$state" | grep -c 'is replaced$')" -lt "$replicas" ] || break
	sleep 1
done
