"""A real server process that the system refuses memory."""

import re
import resource
import sys
from pathlib import Path

import grpc
import pytest

from benchmarks.memory import field, on_nodes, request
from fairalloc_server.rpc.settings import MIB
from tests.processes import SCRIPTS, server_process
from tests.wire import health, raw, table_request

SMALL = table_request(3)
WIDE = table_request(60_000, 256, given=1)  # half a megabyte that becomes 120 MiB


def address_space(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"VmSize:\s*(\d+)", status)[1]) * 1024


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """A server started under a cap that leaves it about 100 MiB."""
    with server_process() as free, grpc.insecure_channel(free.address) as channel:
        raw(channel, "Allocate")(SMALL, timeout=10)
        cap = address_space(free) + 100 * MIB
    script = tmp_path_factory.mktemp("capped") / "fairalloc-server"
    script.write_text(
        f"#!{sys.executable}\nimport os, resource, sys\n"
        f"resource.setrlimit({resource.RLIMIT_AS}, ({cap}, {cap}))\n"
        f"os.execv({str(SCRIPTS / script.name)!r}, sys.argv)\n"
    )
    script.chmod(0o700)
    with server_process(scripts=script.parent) as server:
        yield server


@pytest.mark.parametrize(
    ("method", "build", "code"),
    [
        pytest.param("Allocate", lambda: WIDE, "UNAVAILABLE", id="computing"),
        pytest.param(
            "BatchAllocate", lambda: field(1, SMALL) + field(1, WIDE), "UNAVAILABLE", id="an entry"
        ),
        pytest.param(
            "Allocate", lambda: field(1, b"\x12\x00" * 2_000_000), "UNAVAILABLE", id="parsing"
        ),
        pytest.param(
            "Allocate", lambda: field(15, bytes(60 * MIB)), "RESOURCE_EXHAUSTED", id="receiving"
        ),
    ],
)
def test_the_call_fails_and_the_server_goes_on(capped, method, build, code):
    with grpc.insecure_channel(capped.address) as channel:
        failed = raw(channel, method).future(build(), timeout=20)
        assert failed.code().name == code
        assert code != "UNAVAILABLE" or "out of memory" in failed.details()
        assert raw(channel, "Allocate")(SMALL, timeout=10)
        assert health(channel) == "SERVING"


def test_the_solver_runs_out():
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        allocate = raw(channel, "Allocate")
        allocate(request(on_nodes(3, 2, 1, 2)), timeout=20)  # loads the solver's libraries
        cap = address_space(server) + 90 * MIB
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (cap, cap))
        with pytest.raises(grpc.RpcError, match="out of memory"):
            allocate(request(on_nodes(25_000, 4, 10, 4)), timeout=20)
        assert allocate(SMALL, timeout=10)


def test_it_says_that_it_lowered_the_limit_on_messages(capped):
    (warning,) = capped.log("short of memory")
    assert MIB < warning["max_message_bytes"] < 60 * MIB
