import json
import socket
from pathlib import Path

import grpc
import pytest

from fairalloc import Client
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from fairalloc_server.rpc.embedded import embedded_server

collect_ignore = ["cluster"]  # needs Go; `make test-cluster` names it


@pytest.fixture(scope="session")
def address():
    """A real server on loopback."""
    with embedded_server() as address:
        yield address


@pytest.fixture(scope="session")
def client(address):
    with Client(address) as client:
        yield client


@pytest.fixture(scope="session")
def shared_data():
    """The public traces, which are not ours to redistribute."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public traces in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def stub(address):
    """The generated client, with none of the SDK in between."""
    with grpc.insecure_channel(address) as channel:
        yield AllocationServiceStub(channel)


@pytest.fixture
def dead_cluster(tmp_path):
    """A kubeconfig for a port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        cluster = {"server": f"https://127.0.0.1:{reserved.getsockname()[1]}"}
        config = {
            "clusters": [{"name": "dead", "cluster": cluster}],
            "contexts": [{"name": "dead", "context": {"cluster": "dead"}}],
            "current-context": "dead",
        }
        (path := tmp_path / "kubeconfig").write_text(json.dumps(config))
        yield path
