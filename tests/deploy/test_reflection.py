"""Reflection answers under both of its names."""

import subprocess

import pytest

from tests.processes import SCRIPTS, server_process


def list_methods(address, version, *flags):
    command = [SCRIPTS / "buf", "curl", "--protocol", "grpc", "--http2-prior-knowledge", *flags]
    command += ["--reflect-protocol", version, "--list-methods", f"http://{address}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=30)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    file = tmp_path_factory.mktemp("reflection") / "tokens"
    file.write_text("secret")
    with server_process("--token-file", file) as server:
        yield server.address


@pytest.mark.parametrize("version", ["grpc-v1", "grpc-v1alpha"])
def test_a_client_with_a_token_finds_the_methods(guarded, version):
    found = list_methods(guarded, version, "--reflect-header", "authorization: Bearer secret")
    assert "fairalloc.v1.AllocationService/Allocate" in found.stdout.split(), found.stderr
    assert "not authenticated" in list_methods(guarded, version).stderr
