"""Answers from 0.1 and 0.2, which skip a field that they don't know and answer all the same.

Later servers refuse such a field, and name their release in every answer. An answer without that
name counts only if its server knew all of the request. Replicas may differ, so nothing is kept
from one call to the next.
"""

from dataclasses import replace
from typing import Any, Generic, NamedTuple

from fairalloc._calls import Answer, Call, Result, as_batch
from fairalloc._errors import FieldViolation, ServerTooOldError
from fairalloc._wire import END_GROUP, START_GROUP, nest, varint
from fairalloc.v1 import policy_pb2, service_pb2

# The last field number of each message in 0.1 and in 0.2. The others have not grown.
LAST_FIELDS = {
    "Agent": (7, 16),
    "AgentTable": (8, 11),
    "EvaluateRequest": (4, 7),
    "Group": (3, 7),
    "Instance": (4, 5),
    "Node": (0, 4),
    "Policy": (5, 7),
    "Shape": (0, 9),
}
_HARMLESS = "all_properties"  # without it, the same findings come under an older name
_RANK_PADDING = 1 << 20  # bytes; 0.1 does not look through a Rank request that it deems small


class _NewField(NamedTuple):
    """`since` is 2 for a field of 0.2, and 3 for any later one."""

    since: int
    path: str


class OldAnswer(Generic[Result]):
    """An answer from 0.1 or 0.2. Where it matters which, `second_call` is not None."""

    def __init__(self, call: Call[Result], answer: Answer) -> None:
        self._call, self._answer = call, answer
        request = getattr(service_pb2, f"{call.method}Request").FromString(call.request)
        entries = request.requests if call.method == "BatchAllocate" else [request]
        self._newest = [_newest_field(entry, "") for entry in entries]
        in_doubt = any(field.since == 2 for field in self._newest)
        self.second_call = _refused_by_first_release(call) if in_doubt else None

    def result(self, second: Answer | None) -> Result:
        """`second` is the answer to `second_call`."""
        if self.second_call is None or second is None:
            return self._judged(self._call, self._answer, known=2)
        if second.error and second.error.reason == "MALFORMED_MESSAGE":
            return self._judged(self._call, self._answer, known=1)
        if second.may_be_old:
            return self._judged(self.second_call, second, known=2)
        return self.second_call.result(second)

    def _judged(self, call: Call[Result], answer: Answer, known: int) -> Result:
        errors = [_too_old(field) if field.since > known else None for field in self._newest]
        if call.sent is None:
            if errors[0]:
                raise errors[0]
            return call.result(answer)
        results = call.result(answer)
        assert isinstance(results, list)
        for place, error in zip(call.sent, errors, strict=True):
            results[place] = error or results[place]
        return results


def _newest_field(message: Any, path: str) -> _NewField:
    """The first of the fields that need the newest server."""
    newest, lasts = _NewField(1, ""), LAST_FIELDS.get(message.DESCRIPTOR.name, ())
    for field, held in message.ListFields():
        inner = f"{path}.{field.name}".lstrip(".")
        since = 1 + sum(field.number > last for last in lasts if field.name != _HARMLESS)
        if field.name == "mechanism" and held == policy_pb2.MECHANISM_TSF:
            since = 2
        found = [_NewField(since, inner)]
        if hasattr(held, "ListFields"):
            found.append(_newest_field(held, inner))
        elif field.message_type and not field.message_type.GetOptions().map_entry:
            found += (_newest_field(each, f"{inner}[{i}]") for i, each in enumerate(held))
        newest = max(newest, *found, key=lambda each: each.since)
    return newest


def _refused_by_first_release(call: Call[Result]) -> Call[Result]:
    """The same call in a form that only 0.1 refuses, so that any answer is from a later server.

    Later servers skip a proto2 group. 0.1 takes its content, a broken instance, for part of the
    request. It does not look through a small Allocate, which therefore goes as a batch.
    """
    if call.method == "Allocate":
        call = as_batch(call)
    padding = bytes(_RANK_PADDING if call.method == "Rank" else 0)
    content = *nest(1, [b"\xff"]), *nest(15, [padding])
    group = varint(15 << 3 | START_GROUP), *content, varint(15 << 3 | END_GROUP)
    return replace(call, request=b"".join([*group, call.request]))


def _too_old(field: _NewField) -> ServerTooOldError:
    description = (
        f"the server is too old for this, which needs fairalloc 0.{field.since} or later; "
        "upgrade the server, or leave it unset"
    )
    return ServerTooOldError(
        f"{field.path}: {description}",
        reason="UNKNOWN_FIELD",
        violations=[FieldViolation(field.path, description)],
    )
