version: v2
clean: true
inputs:
  - directory: ../../protos
managed:
  enabled: true
  override:
    # Puts the stubs in this module, whatever the proto files' own go_package says.
    - file_option: go_package_prefix
      value: fairalloc/examples/go/gen
plugins:
  # go.mod pins both.
  - local: [go, tool, protoc-gen-go]
    out: gen
    opt: paths=source_relative
  - local: [go, tool, protoc-gen-go-grpc]
    out: gen
    opt: paths=source_relative
