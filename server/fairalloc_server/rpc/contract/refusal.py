"""Bad input, and the words for it."""

import json
from collections.abc import Iterable
from enum import StrEnum

from fairalloc._spelling import nearest

_LONGEST_ECHO = 120  # bytes; gRPC garbles errors whose details pass 8 KB


class Reason(StrEnum):
    """`ErrorInfo.reason` for INVALID_ARGUMENT."""

    MALFORMED_MESSAGE = "MALFORMED_MESSAGE"
    INVALID_VALUE = "INVALID_VALUE"
    UNKNOWN_FIELD = "UNKNOWN_FIELD"
    UNKNOWN_NAME = "UNKNOWN_NAME"
    REPEATED_NAME = "REPEATED_NAME"
    INVALID_SHAPE = "INVALID_SHAPE"
    FIELD_NOT_APPLICABLE = "FIELD_NOT_APPLICABLE"
    INSTANCE_NOT_ACCEPTED = "INSTANCE_NOT_ACCEPTED"
    LIMIT_EXCEEDED = "LIMIT_EXCEEDED"


class RefusalError(Exception):
    """`field` is a path in the request, such as instance.agents[3].demand["gpu"]."""

    def __init__(self, reason: Reason, field: str, description: str) -> None:
        super().__init__(f"{field}: {description}" if field else description)
        self.reason = reason
        self.field = field
        self.description = description


def quoted(name: str) -> str:
    """A caller's text, short and with its control characters escaped."""
    head = name[: _LONGEST_ECHO + 1]
    escaped = json.dumps(head, ensure_ascii=not head.isprintable())[1:-1].encode()
    ending = "…" if len(escaped) > _LONGEST_ECHO else ""
    return f'"{escaped[:_LONGEST_ECHO].decode(errors="ignore")}{ending}"'


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("nan", "NaN").replace("inf", "Infinity")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint to end a message with, or nothing."""
    meant = nearest(name, known)
    return f"; did you mean {quoted(meant)}?" if meant else ""


def malformed(message_type: str) -> RefusalError:
    return RefusalError(Reason.MALFORMED_MESSAGE, "", f"the request is not a valid {message_type}")
