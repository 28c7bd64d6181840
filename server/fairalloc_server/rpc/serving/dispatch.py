"""What every call passes through: a token check, admission, error translation, a log line."""

import random
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

import grpc
from google.protobuf.message import Message
from structlog.typing import FilteringBoundLogger

from fairalloc._wire import RELEASE, RELEASE_HEADER
from fairalloc.v1 import service_pb2
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.admission.gate import Gate
from fairalloc_server.rpc.admission.memory import Reservation
from fairalloc_server.rpc.contract.releases import Reader, reader_of
from fairalloc_server.rpc.contract.unknown_fields import refuse_unknown_fields
from fairalloc_server.rpc.handlers import HANDLERS
from fairalloc_server.rpc.serving.metrics import Metrics
from fairalloc_server.rpc.serving.security import Tokens
from fairalloc_server.rpc.settings import Settings
from fairalloc_server.rpc.write.status import CODES, to_status

SERVICE = service_pb2.DESCRIPTOR.services_by_name["AllocationService"]
_TRACEPARENT = re.compile(r"(?!ff)[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}")
_OWN_RELEASE = RELEASE_HEADER, RELEASE
_SPARE_THREADS = 4  # for turning calls away while every slot and every place in a queue is taken


class _Threads(ThreadPoolExecutor):
    def _adjust_thread_count(self) -> None:
        """With no memory for a new thread, the call waits for an old one. gRPC would stop."""
        with suppress(RuntimeError):
            super()._adjust_thread_count()


def _answer(method: str, request: Message, call: Call) -> bytes:
    refuse_unknown_fields(request, call.budget.check)
    if getattr(request, "all_properties", False):
        call = replace(call, reader=call.reader.with_all_properties())
    response = HANDLERS[method](request, call)
    call.reader.adapt(response)
    return response.SerializeToString()


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        log: FilteringBoundLogger,
        tokens: Tokens | None,
        metrics: Metrics | None,
    ) -> None:
        self._settings, self._log, self._tokens, self._metrics = settings, log, tokens, metrics
        self._gate = Gate(settings)

    def handlers(self) -> dict[str, "grpc.RpcMethodHandler[bytes, bytes]"]:
        """They take a stream of bytes, which on the wire is the same as one message.

        That way a request is received only once it is admitted, and a damaged one gets our
        refusal instead of gRPC's INTERNAL.
        """
        threads = _Threads(self._gate.places + _SPARE_THREADS, "call")
        handlers: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {}
        for method in HANDLERS:
            serve = partial(self._serve, method, getattr(service_pb2, f"{method}Request"))
            vars(serve).update(experimental_thread_pool=threads)  # gRPC reads this attribute
            handlers[method] = grpc.stream_unary_rpc_method_handler(serve)
        return handlers

    def _serve(
        self,
        method: str,
        request_type: type[Message],
        stream: Iterator[bytes],
        context: grpc.ServicerContext,
    ) -> bytes:
        started = time.monotonic()
        call = self._begin(context)
        try:
            if self._tokens:
                self._tokens.check(context.invocation_metadata())
            call = replace(call, reader=self._reader(context))
            with ExitStack() as slot:
                request = self._gate.admit(request_type, stream, context, call, slot)
                answer = _answer(method, request, call)
        except Exception as error:
            status = to_status(error, call)
        else:
            call.facts.update(response_bytes=len(answer), reserved_bytes=call.memory.size)
            # gRPC keeps two copies of an answer until the caller has read it, which may take long.
            call.memory.resize(min(call.memory.size, 2 * len(answer)))
            # The caller need not wait for the bookkeeping.
            finish = partial(self._finish, method, "OK", time.monotonic() - started, call)
            if not context.add_callback(finish):
                finish()
            context.set_trailing_metadata((_OWN_RELEASE,))
            return answer
        code = CODES[status.code]
        self._finish(method, code.name, time.monotonic() - started, call)
        # Aborting sends the status alone. After a response message, gRPC would not retry.
        details = "grpc-status-details-bin", status.SerializeToString()
        context.set_trailing_metadata((details, _OWN_RELEASE))
        return context.abort(code, status.message)

    def _begin(self, context: grpc.ServicerContext) -> Call:
        budget = Budget.of(
            context.time_remaining(),
            self._settings.max_solver_seconds,
            lambda: not context.is_active(),
        )
        call = Call(
            f"{random.getrandbits(64):016x}", budget, self._settings, Reservation(self._gate.memory)
        )
        for key, value in context.invocation_metadata():
            if key == "traceparent" and (match := _TRACEPARENT.match(str(value))):
                call.facts["trace_id"] = match[1]
        return call

    def _reader(self, context: grpc.ServicerContext) -> Reader:
        headers = context.invocation_metadata()
        stated = next((str(value) for key, value in headers if key == RELEASE_HEADER), None)
        return reader_of(stated, self._settings.oldest_client)

    def _finish(self, method: str, code: str, seconds: float, call: Call) -> None:
        call.memory.release()
        if self._metrics:
            self._metrics.record(method, code, seconds, call)
        write = self._log.error if "exception" in call.facts else self._log.info
        write(
            "call",
            method=method,
            code=code,
            milliseconds=round(seconds * 1000, 3),
            request_id=call.request_id,
            **call.facts,
        )
