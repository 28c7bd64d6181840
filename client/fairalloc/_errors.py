"""One root exception, and a child for each way that a call can fail."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf import any_pb2
from google.rpc import error_details_pb2, status_pb2


@dataclass(frozen=True)
class FieldViolation:
    """A path such as `instance.agents[3].demand["gpu"]`, and what is wrong there."""

    field: str
    description: str


class FairallocError(Exception):
    """A call failed.

    Attributes:
        code: The gRPC status.
        reason: The server's name for the cause, such as "INVALID_VALUE"; may be empty.
        request_id: What to look for in the server's log; may be empty.
        violations: The fields at fault, for bad input.
    """

    code = grpc.StatusCode.UNKNOWN

    def __init__(
        self,
        message: str,
        *,
        reason: str = "",
        request_id: str = "",
        violations: Sequence[FieldViolation] = (),
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.request_id = request_id
        self.violations = tuple(violations)


class InvalidArgumentError(FairallocError, ValueError):
    """The input is bad, passes a limit, or does not suit the mechanism."""

    code = grpc.StatusCode.INVALID_ARGUMENT


class ServerTooOldError(InvalidArgumentError):
    """The request sets a field that the server does not know."""


class MessageTooLargeError(FairallocError):
    """The request is above the server's size limit."""

    code = grpc.StatusCode.RESOURCE_EXHAUSTED


class UnavailableError(FairallocError):
    """No server took the call, even after retries. It is safe to try again."""

    code = grpc.StatusCode.UNAVAILABLE


class DeadlineExceededError(FairallocError):
    """The call's time ran out."""

    code = grpc.StatusCode.DEADLINE_EXCEEDED


class UnauthenticatedError(FairallocError):
    """The token is missing or wrong."""

    code = grpc.StatusCode.UNAUTHENTICATED


class InternalError(FairallocError):
    """The server hit a bug. Its log has the traceback under `request_id`."""

    code = grpc.StatusCode.INTERNAL


_TYPES = {child.code: child for child in FairallocError.__subclasses__()}
_CODES = {code.value[0]: code for code in grpc.StatusCode}


def from_status(number: int, message: str, details: Iterable[any_pb2.Any]) -> FairallocError:
    """The exception for the parts of a google.rpc.Status."""
    info, bad_request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in details:
        if not detail.Unpack(info):
            detail.Unpack(bad_request)
    code = _CODES.get(number, grpc.StatusCode.UNKNOWN)
    kind = ServerTooOldError if info.reason == "UNKNOWN_FIELD" else _TYPES.get(code, FairallocError)
    error = kind(
        message,
        reason=info.reason,
        request_id=info.metadata.get("request_id", ""),
        violations=[FieldViolation(v.field, v.description) for v in bad_request.field_violations],
    )
    error.code = code
    return error


def from_rpc_error(error: grpc.RpcError) -> FairallocError:
    status = status_pb2.Status()
    trailers: Any = error.trailing_metadata() or ()
    for key, value in trailers:
        if key == "grpc-status-details-bin":
            status.ParseFromString(value)
    return from_status(error.code().value[0], error.details() or error.code().name, status.details)
