import grpc
import pytest

from fairalloc._wire import RELEASE
from tests.wire import stub_stating


@pytest.fixture(scope="session")
def stub(address):
    """The generated client, which states today's release and has none of the SDK in between."""
    with grpc.insecure_channel(address) as channel:
        yield stub_stating(RELEASE, channel)
