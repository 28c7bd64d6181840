"""examples/go against the real server. It needs Go, but no control plane."""

import contextlib
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest

from tests.cluster.programs import go
from tests.processes import SCRIPTS

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/go"
SERVICE = "fairalloc.v1.AllocationService"
[OUTPUT] = re.findall(r"```text\n(.*?)```", (EXAMPLE / "README.md").read_text("utf-8"), re.S)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the example, with fresh stubs."""
    root = tmp_path_factory.mktemp("go")
    shutil.copytree(ROOT / "protos", root / "protos")
    shutil.copy(ROOT / "buf.yaml", root)
    source = shutil.copytree(EXAMPLE, root / "examples/go", ignore=shutil.ignore_patterns("gen"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(SCRIPTS), prepend=os.pathsep)
        go(source, "generate")
    return source


@pytest.fixture(scope="module")
def run(source):
    go(source, "build", "-o", "scheduler")
    return lambda address: subprocess.run(
        [source / "scheduler", address], capture_output=True, text=True, timeout=60, check=False
    )


@contextlib.contextmanager
def failing_first(count, code, address):
    """A proxy that fails `count` calls and passes on the rest. It lists each call's release."""
    releases = []

    def allocate(request, context):
        headers = dict(context.invocation_metadata())
        releases.append(headers.get("fairalloc-release"))
        if len(releases) <= count:
            context.abort(code, "not now")
        with grpc.insecure_channel(address) as channel:
            try:
                forward = channel.unary_unary(f"/{SERVICE}/Allocate")
                return forward(request, metadata=[("fairalloc-release", releases[-1])])
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())

    methods = {"Allocate": grpc.unary_unary_rpc_method_handler(allocate)}
    handler = grpc.method_handlers_generic_handler(SERVICE, methods)
    proxy = grpc.server(ThreadPoolExecutor(1), [handler])
    port = proxy.add_insecure_port("127.0.0.1:0")
    proxy.start()
    try:
        yield f"127.0.0.1:{port}", releases
    finally:
        proxy.stop(None).wait()


def test_it_is_vetted_and_formatted(source):
    go(source, "vet", "./...")
    gofmt = Path(go(source, "env", "GOROOT")) / "bin/gofmt"
    assert subprocess.check_output([gofmt, "-l", source], text=True) == ""


def test_it_prints_the_ticks_and_the_typed_error_of_its_readme(run, address):
    result = run(address)
    assert (result.returncode, result.stderr, result.stdout) == (0, "", OUTPUT)


def test_it_retries_an_unavailable_server_and_always_states_its_release(run, address):
    with failing_first(2, grpc.StatusCode.UNAVAILABLE, address) as (proxy, releases):
        result = run(proxy)
    assert (result.returncode, result.stdout) == (0, OUTPUT)
    assert releases == ["0.3"] * (2 + 6 + 1)  # the failures, the ticks and the bad job


@pytest.mark.parametrize(("code", "attempts"), [("Unavailable", 5), ("Internal", 1)])
def test_it_gives_up_and_says_why(run, address, code, attempts):
    with failing_first(5, grpc.StatusCode[code.upper()], address) as (proxy, releases):
        result = run(proxy)
    assert (result.returncode, len(releases)) == (1, attempts)
    assert result.stderr.startswith(code)
    assert "not now" in result.stderr
