# docs/testing.md says what each target checks and needs. .ci/run runs all the checks.

# The first kind runs in real time, and the second only computes.
TIMED := test race dashboards deploy browser system release
UNTIMED := faults harness vet lint tidy cross fuzz mutants model

MODULES := . bench raymondcron test/browser test/system tools
TAGS := system,mutants
FUZZTIME := 5s

each = for module in $(1); do (cd $$module && $(2)) || exit 1; done

.NOTPARALLEL:
.PHONY: check timed untimed $(TIMED) $(UNTIMED) bench

test:
	go test ./...
	go test -C raymondcron ./...

# Plain `go test` runs ten of these seeds.
faults:
	go test ./test/api -run TestRandomFaults -count=1 -timeout 30m -seeds 150

check: untimed timed
timed: $(TIMED)
untimed: $(UNTIMED)

# The simulator has one goroutine to a cluster, and the two tests of scale would
# take minutes here. `test` runs them all.
race:
	go test -race -skip 'TestAMillionNames|TestAdviceAbout100000' $$(go list ./... | grep -v /internal/sim)
	go test -C raymondcron -race ./...

dashboards:
	promtool test rules metrics/alerts_test.yml
	go test -C tools -tags system -count=1 ./...

deploy:
	go test -tags system -count=1 ./test/deploy ./test/manual ./example/recipes

browser:
	go test -C test/browser -count=1 ./...

system:
	go test -C test/system -count=1 -p 1 -timeout 20m -skip '^TestRelease' ./...

# These tests mostly wait, so more of them run at once than there are processors.
release:
	go test -C test/system -count=1 -p 1 -parallel 6 -run '^TestRelease' ./...

harness:
	go test -C bench ./...

vet:
	$(call each,$(MODULES),go vet -tags $(TAGS) ./...)

lint:
	linter=$$(go tool -C tools/lint -n golangci-lint) && $(call each,$(MODULES),"$$linter" run ./...)

tidy:
	$(call each,$(MODULES) tools/apidiff tools/lint,go mod tidy -diff)

# Nothing is run, so nothing is optimised.
cross:
	for target in darwin/arm64 windows/amd64 linux/386; do \
		CGO_ENABLED=0 GOOS=$${target%/*} GOARCH=$${target#*/} go build -gcflags='all=-N -l -dwarf=false' ./... || exit 1; \
	done

fuzz:
	go test ./internal/protocol/wire -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZTIME)

mutants:
	go test -tags mutants ./internal/sim -run Mutants -count=1 -v -timeout 30m

model:
	model/check

bench:
	go run -C bench . publish
