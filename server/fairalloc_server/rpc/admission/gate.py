"""A call's way in: a slot, its bytes, a survey, its memory, and another lane if it is slow."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import grpc
from google.protobuf.descriptor import Descriptor

from fairalloc_server.core.catalog import MECHANISMS
from fairalloc_server.core.errors import OutOfTimeError
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.lanes import Lane
from fairalloc_server.rpc.admission.memory import Memory
from fairalloc_server.rpc.admission.survey import Survey
from fairalloc_server.rpc.call import Call
from fairalloc_server.rpc.enums import MECHANISM_NUMBERS
from fairalloc_server.rpc.refusal import malformed
from fairalloc_server.rpc.settings import Settings

_SEARCHES = ("EvaluateRequest", "TuneRequest")
_SOLVERS = {MECHANISM_NUMBERS[name] for name, row in MECHANISMS.items() if row.solves}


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

    @contextmanager
    def admit(
        self,
        request: Descriptor,
        stream: Iterator[bytes],
        context: grpc.ServicerContext,
        call: Call,
    ) -> Iterator[bytes]:
        """The request's bytes, with a slot to serve it in. Its memory is in `call.memory`."""
        lane: Lane | None = None
        try:
            self._quick.enter(call.budget)
            lane = self._quick
            payload = self._receive(request, stream, context)
            call.facts["request_bytes"] = len(payload)
            limits.check_message(len(payload), call.settings)
            Survey(payload, request, call.settings, partial(_reserve, call))
            if call.memory.slow:
                lane = None
                self._quick.leave()
                self._slow.enter(call.budget)
                lane = self._slow
            yield payload
        finally:
            if lane:
                lane.leave()

    def _receive(
        self, request: Descriptor, stream: Iterator[bytes], context: grpc.ServicerContext
    ) -> bytes:
        self._quick.uploads[context.cancel] = time.monotonic()
        try:
            return next(stream)
        except (grpc.RpcError, StopIteration):
            raise (
                malformed(request.full_name) if context.is_active() else OutOfTimeError
            ) from None
        finally:
            del self._quick.uploads[context.cancel]


def _reserve(call: Call, survey: Survey) -> None:
    call.budget.check()
    if not survey.entries["requests"]:  # an entry of a batch is judged later, and spoils no other
        for size in survey.sizes.values():
            limits.check_instance(
                size.agents, size.groups, size.resources, size.path, call.settings
            )
    slow = survey.request in _SEARCHES or not _SOLVERS.isdisjoint(survey.mechanisms)
    call.memory.hold(footprint.of_request(survey, call.settings, solves=slow), slow=slow)
