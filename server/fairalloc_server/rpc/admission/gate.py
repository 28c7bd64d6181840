"""Admitting a call: receive it, survey it, wait in the lane for its work, and reserve memory."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from fairalloc.v1 import service_pb2
from fairalloc_server.core.model.errors import OutOfTimeError
from fairalloc_server.rpc.admission import footprint, headroom, limits, work
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.admission.lanes import Lane
from fairalloc_server.rpc.admission.memory import Memory, is_out_of_memory
from fairalloc_server.rpc.admission.survey import Survey
from fairalloc_server.rpc.contract.enums import SOLVER_NUMBERS
from fairalloc_server.rpc.contract.refusal import malformed
from fairalloc_server.rpc.settings import Settings

_SINGLE = (service_pb2.AllocateRequest, service_pb2.RankRequest)  # one instance and one policy
_QUICK_SECONDS = 0.005
_TINY_BYTES = 8 << 10  # a flat list of this size is quick, whatever it holds
_LARGE_BYTES = 64 << 10  # above this, even the survey may take milliseconds


class Gate:
    """A call waits unreceived for a quick slot, and unparsed for any other, in little memory."""

    def __init__(self, settings: Settings) -> None:
        self.memory = Memory(settings.max_memory_bytes)
        self._quick = Lane(settings, "max_calls", "max_queued_calls")
        self._surveys = Lane(settings, "max_heavy_calls", "max_queued_heavy_calls")
        self._heavy = Lane(settings, "max_heavy_calls", "max_queued_heavy_calls")
        self._slow = Lane(settings, "max_slow_calls", "max_queued_slow_calls", fits_deadline=True)
        lanes = self._quick, self._surveys, self._heavy, self._slow
        self.places = sum(lane.places for lane in lanes)
        self._max_message_bytes = settings.max_message_bytes
        self._per_byte = footprint.per_byte_at_worst(settings)
        # Only a request that needs at most 2% of the memory, whatever it holds, skips the survey.
        self._unsurveyed_bytes = min(_TINY_BYTES, self.memory.limit // 50 // self._per_byte)

    def admit(
        self,
        kind: Any,
        stream: Iterator[bytes],
        context: grpc.ServicerContext,
        call: Call,
        slot: ExitStack,
    ) -> Any:
        """The request, a message of the class `kind`. It keeps its place until `slot` is closed."""
        slot.enter_context(self._quick.slot(call.budget))
        try:
            return self._place(kind, self._receive(stream, context), call, slot)
        except DecodeError as error:
            if is_out_of_memory(error):
                raise
            raise malformed(kind.DESCRIPTOR.full_name) from None

    def _receive(self, stream: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        if self.memory.is_busy and not headroom.can_receive(self._max_message_bytes):
            raise MemoryError
        self._quick.uploads[context.cancel] = time.monotonic()
        try:
            return next(stream)
        except (grpc.RpcError, StopIteration):
            raise (DecodeError if context.is_active() else OutOfTimeError) from None
        finally:
            del self._quick.uploads[context.cancel]

    def _place(self, kind: Any, payload: bytes, call: Call, slot: ExitStack) -> Any:
        """Trade the quick `slot` for one that suits the request, and parse it there."""
        size = call.facts["request_bytes"] = len(payload)
        limits.check_message(size, call.settings)
        if kind in _SINGLE and size <= self._unsurveyed_bytes:
            request = kind.FromString(payload)
            if not (request.instance.groups or may_solve(request)):
                call.memory.hold(self._per_byte * size, slow=False)
                call.facts["lane"] = "quick"
                return request

        def move(lane: Lane, amount: float = 0) -> None:
            call.memory.hold(size, slow=True)
            slot.close()
            slot.enter_context(lane.slot(call.budget, amount))

        if size > _LARGE_BYTES:
            move(self._surveys)
        survey = Survey(kind.DESCRIPTOR, payload, call.settings, partial(_check, call))
        survey.run()
        if slow := work.is_slow(survey):
            call.facts["lane"] = "slow"
            move(self._slow, 1)  # nothing in a request tells how long its search will take
        elif (seconds := work.seconds(survey)) > _QUICK_SECONDS:
            call.facts["lane"] = "heavy"
            move(self._heavy, seconds)
        else:  # it is done soonest in the slot that it has
            call.facts["lane"] = "quick"
        call.memory.hold(footprint.of_request(survey, solves=work.solves(survey)), slow=slow)
        return kind.FromString(payload)


def may_solve(request: service_pb2.AllocateRequest | service_pb2.RankRequest) -> bool:
    return request.policy.mechanism in SOLVER_NUMBERS or bool(request.instance.nodes)


def _check(call: Call, survey: Survey) -> None:
    call.budget.check()
    if not survey.entries["requests"]:  # an entry of a batch is judged later, and spoils no other
        for path, size in survey.sizes.items():
            holder = f"{path}.nodes" if size.nodes else f"{path}.capacity"
            limits.check_resources(size.resources, holder, call.settings)
            limits.check_nodes(size.nodes, size.resources, path, call.settings)
            limits.check_instance(size.agents, size.groups, size.resources, path, call.settings)
    need = footprint.of_request(survey, solves=work.solves(survey))
    call.memory.check_fits(need, slow=work.is_slow(survey))
