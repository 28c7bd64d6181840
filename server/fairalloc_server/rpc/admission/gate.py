"""Admitting a call: wait for a slot, receive it, survey it, reserve memory, and pick its lane."""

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

_ALWAYS_SLOW = ("EvaluateRequest", "TuneRequest")
_SINGLE = (service_pb2.AllocateRequest, service_pb2.RankRequest)  # one instance and one policy


class Gate:
    """Calls wait before they are received, so a long queue holds next to no memory."""

    def __init__(self, settings: Settings) -> None:
        self.memory = Memory(settings.max_memory_bytes)
        self._quick = Lane(settings, "max_calls", "max_queued_calls")
        self._slow = Lane(settings, "max_slow_calls", "max_queued_slow_calls")
        self._per_byte = footprint.per_byte_at_worst(settings)
        # A request that needs at most 2% of the memory, whatever it holds, skips the survey.
        self._unsurveyed_bytes = settings.max_memory_bytes // 50 // self._per_byte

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
        try:
            if kind not in _SINGLE or len(payload) > self._unsurveyed_bytes:
                Survey(kind.DESCRIPTOR, payload, call.settings, partial(_reserve, call)).run()
                return kind.FromString(payload)
            request = kind.FromString(payload)
        except DecodeError:
            raise malformed(kind.DESCRIPTOR.full_name) from None
        call.memory.hold(self._per_byte * len(payload), slow=is_slow(request))
        return request


def is_slow(request: service_pb2.AllocateRequest | service_pb2.RankRequest) -> bool:
    """Any nodes count, as a few bytes can stand for a great many."""
    return request.policy.mechanism in SOLVER_NUMBERS or bool(request.instance.nodes)


def _reserve(call: Call, survey: Survey) -> None:
    call.budget.check()
    if not survey.entries["requests"]:  # an entry of a batch is judged later, and spoils no other
        for path, size in survey.sizes.items():
            holder = f"{path}.nodes" if size.nodes else f"{path}.capacity"
            limits.check_resources(size.resources, holder, call.settings)
            limits.check_nodes(size.nodes, size.resources, path, call.settings)
            limits.check_instance(size.agents, size.groups, size.resources, path, call.settings)
    solves = survey.request.name in _ALWAYS_SLOW or not SOLVER_NUMBERS.isdisjoint(survey.mechanisms)
    slow = solves or any(size.nodes for size in survey.sizes.values())
    call.memory.hold(footprint.of_request(survey, solves=solves), slow=slow)
