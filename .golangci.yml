# One configuration for every module of the repository; tools/lint pins the linter.
version: "2"

run:
  tests: true
  build-tags: [system, mutants]
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - forbidigo
    - gocheckcompilerdirectives
    - gocritic
    - godox
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # The directions that ARCHITECTURE.md describes.
    depguard:
      rules:
        protocol:
          files: ["**/internal/protocol/**", "**/internal/stats/**", "**/recovery/**", "!$test"]
          list-mode: strict
          allow: [
            bytes$, cmp$, container/heap$, crypto/sha256$, encoding/binary$, errors$, fmt$, hash/fnv$, io$, iter$, log/slog$, maps$,
            math$, math/bits$, slices$, strconv$, strings$, time$, unicode/utf8$,
            github.com/vmihailenco/msgpack/v5,
            github.com/raymond/raymond/internal/protocol/,
            github.com/raymond/raymond/internal/printable$,
            github.com/raymond/raymond/internal/stats$,
            github.com/raymond/raymond/recovery$,
            github.com/raymond/raymond/transport$,
          ]
        internal:
          files: ["${config-path}/internal/**"]
          deny:
            - {pkg: github.com/raymond/raymond$, desc: the library imports internal and never the reverse}
            - {pkg: github.com/raymond/raymond/raymondtest$, desc: it imports the library}
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: the protocol is told the time
        - pattern: ^(fmt\.(Print|Scan).*|slog\.(Default|Debug|Info|Warn|Error|Log|LogAttrs))$
          msg: the protocol speaks through its host
    gocritic:
      disabled-checks: [ifElseChain]
    govet:
      enable: [nilness, unusedwrite]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: context-keys-type
        - name: dot-imports
        - name: error-return
        - name: error-strings
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: var-declaration
        - name: var-naming
    usetesting:
      # A test's own context has ended by the time its cleanups run.
      context-background: false
      # Paths under t.TempDir can be too long for a Unix socket.
      os-mkdir-temp: false
  exclusions:
    presets: [std-error-handling]
    rules:
      - path-except: (^|/)(internal/protocol|internal/stats|recovery)/
        linters: [forbidigo]
      - path: _test\.go$
        linters: [forbidigo]
      # Doc comments are compulsory on the public API only.
      - path: (^|/)internal/
        linters: [revive]
        text: "^exported: exported .* should have comment"

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
