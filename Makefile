PYTHON ?= python3
BIN := .venv/bin
CODEGEN := .build/codegen/bin
PROTOS := $(wildcard protos/fairalloc/v1/*.proto)
DESCRIPTORS := deploy/envoy/descriptors.binpb
RELEASED := $(wildcard protos/released*.binpb)
# The commit of each release.
COMMIT_0.1 := d4b9e82
COMMIT_0.2 := 68455ac
OLD_INSTALLS := $(foreach release,0.1 0.2,.build/released/$(release)/.installed)

.PHONY: release-contract run test test-released test-cluster test-image bench bench-cluster lint format generate check-generated lock clean

run: .venv/.product  ## Allocate the example through the embedded server.
	$(BIN)/fairalloc allocate examples/cluster.yaml --mechanism hybrid

test: .venv/.dev  ## Run every test but those of the next three targets.
	$(BIN)/pytest --numprocesses 3 --dist loadfile

test-released: .venv/.dev $(OLD_INSTALLS)  ## Run each release against this one, both ways round.
	$(BIN)/pytest tests/released/check_*.py

test-cluster: .venv/.dev  ## Test on a real Kubernetes control plane, which is built once with Go.
	$(BIN)/python -m tests.cluster.programs
	$(BIN)/pytest tests/cluster

test-image: .venv/.dev  ## Build the image, on BASE if given, then run it, call it and stop it.
	$(BIN)/python -m tests.deploy.run_image $(BASE)

lint: .venv/.dev check-generated  ## Check style, types, imports, the contract and the Dockerfile.
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	for contract in $(RELEASED); do $(BIN)/buf breaking --against $$contract || exit 1; done
	$(BIN)/buf format --diff --exit-code
	$(BIN)/hadolint Dockerfile

format: .venv/.dev  ## Rewrite the sources in the project's style.
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/buf format --write

protoc = $(CODEGEN)/python -m grpc_tools.protoc --proto_path=protos \
	--plugin=$(CODEGEN)/protoc-gen-mypy --plugin=$(CODEGEN)/protoc-gen-mypy_grpc
generate_into = $(protoc) --python_out=$(1) --mypy_out=quiet:$(1) $(PROTOS) && \
	$(protoc) --grpc_python_out=$(1) --mypy_grpc_out=quiet:$(1) protos/fairalloc/v1/service.proto

# Envoy prints an error's details as JSON only if it has their types too.
describe_into = $(protoc) --include_imports --descriptor_set_out=$(1) \
	--proto_path="$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')" \
	fairalloc/v1/service.proto google/rpc/error_details.proto

schemas_into = $(BIN)/buf build --as-file-descriptor-set --output - | $(BIN)/python schemas/generate.py $(1)

generate: .build/codegen/.installed .venv/.dev  ## Regenerate the code, descriptors and schemas.
	rm -f client/fairalloc/v1/*_pb2*
	$(call generate_into,client)
	$(call describe_into,$(DESCRIPTORS))
	$(call schemas_into,schemas)

check-generated: .build/codegen/.installed .venv/.dev
	rm -rf .build/generated && mkdir -p .build/generated/schemas
	$(call generate_into,.build/generated)
	$(call describe_into,.build/generated/descriptors.binpb)
	$(call schemas_into,.build/generated/schemas)
	@diff -r -x __init__.py -x __pycache__ .build/generated/fairalloc/v1 client/fairalloc/v1 \
		&& cmp .build/generated/descriptors.binpb $(DESCRIPTORS) \
		&& diff -r -x generate.py .build/generated/schemas schemas \
		|| { echo "Generated code is stale: run 'make generate'."; exit 1; }

bench: .venv/.dev  ## Measure speed against the baselines, in about ten minutes.
	$(BIN)/python -m benchmarks

bench-cluster: .venv/.dev  ## Compare kube-scheduler, Kueue and the controller; SECTIONS picks some.
	$(BIN)/python -m benchmarks.cluster $(SECTIONS)
	$(if $(SECTIONS),,$(BIN)/python -m benchmarks controller_tick)

release-contract: .venv/.dev  ## Pin this version's contract beside the earlier ones.
	$(BIN)/buf build --exclude-source-info --output \
		protos/released-$$($(BIN)/python -c 'import fairalloc; print(fairalloc.__version__)').binpb

lock: .venv/.dev  ## Pin the dependencies again after editing pyproject.toml or dev.in.
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras pyproject.toml requirements/dev.in --output-file requirements/lock.txt

clean:
	rm -rf .venv .build dist

.venv/.product: pyproject.toml requirements/lock.txt client/fairalloc/__init__.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements/lock.txt --editable '.[server]'
	touch $@

.venv/.dev: .venv/.product requirements/dev.in
	$(BIN)/pip install --quiet --constraint requirements/lock.txt \
		--editable '.[server,kubernetes,plot]' --requirement requirements/dev.in
	touch $@

.build/codegen/.installed: requirements/codegen.txt
	$(PYTHON) -m venv .build/codegen
	$(CODEGEN)/pip install --quiet --requirement requirements/codegen.txt
	touch $@

.build/released/%/.installed:
	rm -rf $(@D) && mkdir -p $(@D)/source
	git archive --output $(@D)/source.tar $(COMMIT_$*)
	tar --extract --file $(@D)/source.tar --directory $(@D)/source
	$(PYTHON) -m venv $(@D)
	env -u PYTHONPATH $(@D)/bin/pip install --quiet --no-compile \
		--constraint $(@D)/source/requirements/lock.txt '$(@D)/source[server]'
	touch $@
