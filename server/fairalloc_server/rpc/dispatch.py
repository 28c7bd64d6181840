"""What every call passes through: parsing, a time budget, error translation and a log line."""

import secrets
import time
from collections.abc import Callable
from typing import Any

import grpc
from google.protobuf.message import DecodeError, Message
from structlog.typing import FilteringBoundLogger

from fairalloc.v1 import service_pb2
from fairalloc_server.core.budget import Budget
from fairalloc_server.rpc.call import Call
from fairalloc_server.rpc.handlers import HANDLERS
from fairalloc_server.rpc.refusal import Reason, RefusalError
from fairalloc_server.rpc.status import CODES, to_status

SERVICE = service_pb2.DESCRIPTOR.services_by_name["AllocationService"]
_SOLVER_SECONDS = 60


def method_handlers(log: FilteringBoundLogger) -> dict[str, "grpc.RpcMethodHandler[bytes, bytes]"]:
    """They take and give bytes, because gRPC would call a damaged request INTERNAL."""
    return {
        name: grpc.unary_unary_rpc_method_handler(_Method(name, handler, log))
        for name, handler in HANDLERS.items()
    }


class _Method:
    def __init__(
        self, name: str, handler: Callable[[Any, Call], Message], log: FilteringBoundLogger
    ) -> None:
        self._name = name
        self._request_type: type[Message] = getattr(service_pb2, f"{name}Request")
        self._handler = handler
        self._log = log

    def __call__(self, payload: bytes, context: grpc.ServicerContext) -> bytes:
        started = time.monotonic()
        budget = Budget.of(
            context.time_remaining(), _SOLVER_SECONDS, lambda: not context.is_active()
        )
        call = Call(secrets.token_hex(8), budget)
        code, answer = grpc.StatusCode.OK, b""
        try:
            answer = self._handler(self._parse(payload), call).SerializeToString()
        except Exception as error:
            status = to_status(error, call)
            code = CODES[status.code]
            context.set_code(code)
            context.set_details(status.message)
            context.set_trailing_metadata(
                (("grpc-status-details-bin", status.SerializeToString()),)
            )
        write = self._log.error if "exception" in call.facts else self._log.info
        write(
            "call",
            method=self._name,
            code=code.name,
            milliseconds=round((time.monotonic() - started) * 1000, 3),
            request_id=call.request_id,
            **call.facts,
        )
        return answer

    def _parse(self, payload: bytes) -> Message:
        try:
            return self._request_type.FromString(payload)
        except DecodeError:
            description = f"the request is not a valid {self._request_type.DESCRIPTOR.full_name}"
            raise RefusalError(Reason.MALFORMED_MESSAGE, "", description) from None
