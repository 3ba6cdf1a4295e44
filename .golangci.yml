version: "2"
linters:
  enable: [depguard, errorlint, gocritic, revive, unconvert, unparam]
  settings:
    staticcheck:
      dot-import-whitelist: [github.com/pestpulse/pestpulse/internal/testkit]
    # Imports run one way: cmd -> server -> analysis -> solver -> internal.
    depguard:
      rules:
        mathematics:
          files: ["${base-path}/analysis/**", "${base-path}/solver/**", "${base-path}/internal/**"]
          deny:
            - {pkg: github.com/pestpulse/pestpulse/server, desc: imports run one way}
            - {pkg: github.com/pestpulse/pestpulse/proto, desc: the library knows nothing of the API}
            - {pkg: google.golang.org, desc: the library knows nothing of protobuf or gRPC}
            - {pkg: go.uber.org/zap, desc: the library does not log}
        solver:
          files: ["${base-path}/solver/**", "${base-path}/internal/**"]
          deny:
            - {pkg: github.com/pestpulse/pestpulse/analysis, desc: imports run one way}
        internal:
          files: ["${base-path}/internal/**", "!**/testkit/**"]
          deny:
            - {pkg: github.com/pestpulse/pestpulse/solver, desc: imports run one way}
  exclusions:
    presets: [std-error-handling]
    rules:
      - {path: _test\.go, linters: [revive], text: dot-imports}
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
