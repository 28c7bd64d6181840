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
