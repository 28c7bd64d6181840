"""A call's way in: a slot, its bytes, a survey, its memory, and another lane if it is slow."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import DecodeError, Message

from fairalloc.v1 import service_pb2
from fairalloc_server.core.model.errors import OutOfTimeError
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.admission.lanes import Lane
from fairalloc_server.rpc.admission.memory import Memory
from fairalloc_server.rpc.admission.survey import Survey
from fairalloc_server.rpc.contract.enums import SOLVER_NUMBERS
from fairalloc_server.rpc.contract.refusal import malformed
from fairalloc_server.rpc.settings import Settings

_SEARCHES = ("EvaluateRequest", "TuneRequest")
_SINGLE = (service_pb2.AllocateRequest, service_pb2.RankRequest)  # one instance and one policy


class Gate:
    """Calls wait before they are received, so a long queue holds next to no memory."""

    def __init__(self, settings: Settings) -> None:
        self.memory = Memory(settings.max_memory_bytes)
        self._quick = Lane(
            settings.max_calls, settings.max_queued_calls, "--max-calls, --max-queued-calls"
        )
        self._slow = Lane(
            settings.max_slow_calls,
            settings.max_queued_slow_calls,
            "--max-slow-calls, --max-queued-slow-calls",
        )
        self._per_byte = footprint.per_byte_at_worst(settings)
        # Up to this size a request is not worth a survey: even its worst case is small change.
        self._trifle = settings.max_memory_bytes // 50 // self._per_byte

    @contextmanager
    def admit(
        self, kind: Any, stream: Iterator[bytes], context: grpc.ServicerContext, call: Call
    ) -> Iterator[Message]:
        """The request, a message of the class `kind`, with a slot and memory to serve it in."""
        lane: Lane | None = None
        try:
            self._quick.enter(call.budget)
            lane = self._quick
            request = self._inspect(kind, self._receive(kind, stream, context), call)
            if call.memory.slow:
                lane = None
                self._quick.leave()
                self._slow.enter(call.budget)
                lane = self._slow
            yield request
        finally:
            if lane:
                lane.leave()

    def _receive(self, kind: Any, stream: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        self._quick.uploads[context.cancel] = time.monotonic()
        try:
            return next(stream)
        except (grpc.RpcError, StopIteration):
            gone = not context.is_active()
            raise (OutOfTimeError if gone else malformed(kind.DESCRIPTOR.full_name)) from None
        finally:
            del self._quick.uploads[context.cancel]

    def _inspect(self, kind: Any, payload: bytes, call: Call) -> Any:
        call.facts["request_bytes"] = len(payload)
        limits.check_message(len(payload), call.settings)
        if kind in _SINGLE and len(payload) <= self._trifle:
            request = _parse(kind, payload)
            call.memory.hold(
                self._per_byte * len(payload), slow=request.policy.mechanism in SOLVER_NUMBERS
            )
            return request
        Survey(payload, kind.DESCRIPTOR, call.settings, partial(_reserve, call))
        return _parse(kind, payload)


def _parse(kind: Any, payload: bytes) -> Any:
    try:
        return kind.FromString(payload)
    except DecodeError:
        raise malformed(kind.DESCRIPTOR.full_name) from None


def _reserve(call: Call, survey: Survey) -> None:
    call.budget.check()
    if not survey.entries["requests"]:  # an entry of a batch is judged later, and spoils no other
        for size in survey.sizes.values():
            limits.check_instance(
                size.agents, size.groups, size.resources, size.path, call.settings
            )
    slow = survey.request in _SEARCHES or not SOLVER_NUMBERS.isdisjoint(survey.mechanisms)
    call.memory.hold(footprint.of_request(survey, call.settings, solves=slow), slow=slow)
