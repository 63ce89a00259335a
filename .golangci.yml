version: "2"

run:
  build-tags: [interop, invariants]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forcetypeassert
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    # Imports run one way: see docs/architecture.md.
    depguard:
      rules:
        engine:
          files: ["${base-path}/engine/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/klauspost/compress/s2, golang.org/x/sys, slabd/engine, slabd/internal/yield]
          deny: [{ pkg: net$, desc: the engine knows no socket }]
        proto:
          files: ["${base-path}/proto/**"]
          list-mode: lax
          allow: [slabd/proto, slabd/engine, slabd/internal/version]
          deny:
            - { pkg: slabd/, desc: the protocols use only the engine }
            - { pkg: github.com/panjf2000/gnet, desc: the protocols know no socket }
        reactor:
          files: ["${base-path}/reactor/**"]
          list-mode: lax
          allow: [slabd/reactor, slabd/internal/yield]
          deny: [{ pkg: slabd/, desc: the reactor knows only its Session interface }]
        config:
          files: ["${base-path}/config/**"]
          list-mode: lax
          allow: [slabd/config, slabd/internal/textfile, slabd/internal/version]
          deny: [{ pkg: slabd/, desc: config only describes a server }]
        outside:
          files: ["${base-path}/benchmarks/**", "${base-path}/e2e/**"]
          list-mode: lax
          allow: [slabd/benchmarks]
          deny: [{ pkg: slabd/, desc: these see slabd only as a process }]
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    nolintlint:
      require-explanation: true
      require-specific: true

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
