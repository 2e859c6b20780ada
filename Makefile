# docs/testing.md says what each target checks and needs. .ci/run runs all the checks.

CHECKS := test harness vet lint tidy cross race fuzz mutants model dashboards system
MODULES := . bench systemtest tools
TAGS := system,mutants
FUZZTIME := 5s

each = for module in $(1); do (cd $$module && $(2)) || exit 1; done

.NOTPARALLEL: # the system tests measure time
.PHONY: $(CHECKS) check targets bench

test:
	go test ./...

check: $(CHECKS)

targets:
	@echo $(CHECKS)

race:
	go test -race ./...

harness:
	go test -C bench ./...

vet:
	$(call each,$(MODULES),go vet -tags $(TAGS) ./...)

lint:
	linter=$$(go tool -C tools/lint -n golangci-lint) && $(call each,$(MODULES),"$$linter" run ./...)

tidy:
	$(call each,$(MODULES) tools/lint,go mod tidy -diff)

cross:
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build ./...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build ./...
	CGO_ENABLED=0 GOOS=linux GOARCH=386 go build ./...

fuzz:
	go test ./internal/wire -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZTIME)

mutants:
	go test -tags mutants ./internal/sim -run Mutants -count=1 -v

model:
	model/check

dashboards:
	promtool test rules metrics/alerts_test.yml
	go test -C tools -tags system -count=1 ./...

system:
	go test -C systemtest -count=1 -p 1 ./...

bench:
	go run -C bench .
