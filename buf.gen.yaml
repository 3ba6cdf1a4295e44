# Run by scripts/generate, which installs these plugins at pinned versions.
version: v2
plugins:
  - local: [go, run, google.golang.org/protobuf/cmd/protoc-gen-go]
    out: proto
    opt: paths=source_relative
  - local: [go, tool, -modfile=tools/go.mod, protoc-gen-go-grpc]
    out: proto
    opt: paths=source_relative
  - local: [go, tool, -modfile=tools/go.mod, protoc-gen-grpc-gateway]
    out: server/internal/routes
    opt:
      - paths=source_relative
      - standalone=true
      - grpc_api_configuration=proto/routes.yaml
  - local: [go, tool, -modfile=tools/go.mod, protoc-gen-openapiv2]
    out: server
    strategy: all
    opt:
      - allow_merge=true
      - merge_file_name=pestpulse
      - json_names_for_fields=false
      - grpc_api_configuration=proto/routes.yaml
      - openapi_configuration=proto/openapi.yaml
  - protoc_builtin: python
    protoc_path: [.tools/generate/bin/python, -m, grpc_tools.protoc]
    out: clients/python/src
  - local: [.tools/generate/bin/python, scripts/grpc_python_plugin.py]
    out: clients/python/src
  - local: .tools/generate/bin/protoc-gen-mypy
    out: clients/python/src
    opt: quiet
  - local: .tools/generate/bin/protoc-gen-mypy_grpc
    out: clients/python/src
    opt: quiet
  - local: clients/typescript/node_modules/.bin/protoc-gen-es
    out: clients/typescript/gen
    opt: target=ts
