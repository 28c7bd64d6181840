"""Which lane a request gets, and whom a lane sheds."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import grpc
import pytest

from benchmarks import memory
from benchmarks.memory import field, request
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.rpc.admission import lanes
from fairalloc_server.rpc.admission.memory import Memory, Reservation
from fairalloc_server.rpc.contract.errors import OverloadedError
from fairalloc_server.rpc.settings import MIB, Settings
from tests.processes import server_process
from tests.wire import raw, table_request


def test_the_work_chooses_the_lane():
    cases = [
        ("quick", "Allocate", table_request(2)),
        ("quick", "Allocate", table_request(10_000)),
        ("quick", "Allocate", table_request(2, mechanism="fair-optimum")),
        ("quick", "Allocate", request(memory.tree(10, 2, 2))),
        ("heavy", "Allocate", request(memory.tree(10, 40, 2))),
        ("heavy", "Allocate", request(memory.ruled(20, 2, 4, depth=4))),
        ("heavy", "Allocate", request(memory.tree(5000, 2, 4))),
        ("heavy", "Allocate", table_request(100_000)),
        ("heavy", "Rank", request(memory.rows(5000, 2))),
        ("heavy", "BatchAllocate", field(1, table_request(2)) * 50),
        ("heavy", "Evaluate", table_request(16)[:-2]),
        ("slow", "Evaluate", table_request(17)[:-2]),
        ("slow", "Allocate", table_request(100, mechanism="nash")),
    ]
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        for count, (lane, method, payload) in enumerate(cases, 1):
            raw(channel, method)(payload, timeout=20)
            assert server.wait_for("call", count)[-1]["lane"] == lane, count
        crowd = [raw(channel, "Allocate").future(cases[6][2], timeout=60) for _ in range(40)]
        assert raw(channel, "Allocate")(cases[0][2], timeout=20)
        assert all(future.result() for future in crowd)


@pytest.mark.parametrize(
    ("fits_deadline", "in_time", "too_late"), [(False, 2001, 1999), (True, 1001, 999)]
)
def test_only_what_would_miss_its_deadline_is_shed(monkeypatch, fits_deadline, in_time, too_late):
    """On the lane's clock, which stands still between the steps, each call takes 1,000 s."""
    now = time.monotonic()
    monkeypatch.setattr(lanes, "time", SimpleNamespace(monotonic=lambda: now))
    lane = lanes.Lane(
        Settings(max_calls=2), "max_calls", "max_queued_calls", fits_deadline=fits_deadline
    )

    def call(seconds):
        with lane.slot(Budget(now + seconds), 1):
            return "served"

    with ThreadPoolExecutor() as pool, ExitStack() as busy:
        busy.enter_context(lane.slot(Budget()))
        for _ in range(2):
            with lane.slot(Budget(), 1):
                now += 1000
        assert call(1) == "served"  # a free slot is never refused
        for _ in range(8):
            with lane.slot(Budget(), 1):
                now += 1000
        busy.enter_context(lane.slot(Budget()))

        def queue(seconds):
            before, future = len(lane._waiting), pool.submit(call, seconds)
            while len(lane._waiting) == before and not future.done():
                time.sleep(0.001)
            return future

        ahead = [queue(1e6), queue(1e6)]
        with pytest.raises(OverloadedError, match="past its deadline"):
            queue(too_late).result(10)
        ahead.append(queue(in_time))
    assert [future.result() for future in ahead] == ["served"] * 3


def test_waiting_calls_leave_memory_to_small_ones():
    shared = Memory(1000 * MIB)
    Reservation(shared).hold(940 * MIB, slow=False)
    Reservation(shared).hold(10 * MIB, slow=True)
    with pytest.raises(OverloadedError):
        Reservation(shared).hold(MIB, slow=True)
    Reservation(shared).hold(MIB, slow=False)
    assert shared.reserved == 951 * MIB
