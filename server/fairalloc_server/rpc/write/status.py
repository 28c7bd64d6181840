"""The one place where an exception becomes a status."""

import time
import traceback

import grpc
from google.rpc import error_details_pb2

from fairalloc.v1 import service_pb2
from fairalloc_server.core.model.errors import OutOfTimeError
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.admission.memory import is_out_of_memory
from fairalloc_server.rpc.contract.errors import (
    MessageTooLargeError,
    OverloadedError,
    UnauthenticatedError,
)
from fairalloc_server.rpc.contract.refusal import RefusalError

CODES = {code.value[0]: code for code in grpc.StatusCode}
_CLOCK_SLACK = 0.05  # seconds by which a caller may see its deadline pass before we do


def to_status(error: Exception, call: Call) -> service_pb2.Error:
    """A message with the bytes of a google.rpc.Status. A bug's traceback goes to the log alone."""
    traceback.clear_frames(error.__traceback__)  # frees the call's arrays, in case memory is short
    message = str(error)
    match error:
        case RefusalError():
            code, reason = grpc.StatusCode.INVALID_ARGUMENT, error.reason.value
        case MessageTooLargeError():
            code, reason = grpc.StatusCode.RESOURCE_EXHAUSTED, "MESSAGE_TOO_LARGE"
        case OverloadedError():
            code, reason = grpc.StatusCode.UNAVAILABLE, "OVERLOADED"
        case UnauthenticatedError():
            code, reason = grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED"
        case OutOfTimeError() if time.monotonic() < call.budget.deadline - _CLOCK_SLACK:
            code, reason, message = grpc.StatusCode.CANCELLED, "CANCELLED", "the caller has gone"
        case OutOfTimeError():
            code, reason = grpc.StatusCode.DEADLINE_EXCEEDED, "OUT_OF_TIME"
            message = "the deadline passed before there was an answer"
        case _ if is_out_of_memory(error):
            code, reason = grpc.StatusCode.UNAVAILABLE, "OUT_OF_MEMORY"
            message = "the server ran out of memory; it has less than --max-memory-bytes allows"
        case _:
            code, reason = grpc.StatusCode.INTERNAL, "INTERNAL"
            message = f"internal error; the server's log has it under request id {call.request_id}"
            # Without the exception's text, which could quote a tenant's numbers.
            frames = "".join(traceback.format_tb(error.__traceback__))
            call.facts["exception"] = f"{frames}{type(error).__name__}"

    status = service_pb2.Error(code=code.value[0], message=message)
    status.details.add().Pack(
        error_details_pb2.ErrorInfo(
            reason=reason, domain="fairalloc", metadata={"request_id": call.request_id}
        )
    )
    if isinstance(error, RefusalError):
        violation = {"field": error.field, "description": error.description}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    call.facts["reason"] = reason
    return status
