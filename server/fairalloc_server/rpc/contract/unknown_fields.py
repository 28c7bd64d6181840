"""Refusing a field of a newer contract. protobuf would skip it, and the answer would be wrong."""

from collections.abc import Callable
from typing import Any

from google.protobuf.unknown_fields import UnknownFieldSet

from fairalloc._wire import RELEASE, START_GROUP
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError


def refuse_unknown_fields(request: Any, check_time: Callable[[], None]) -> None:
    """The entries of a batch are left for a check each, so that a bad one spoils no other."""
    if hasattr(request, "requests"):
        _check_own_fields(request, "")
    elif _has_table(request):  # few messages, and columns that are too large to copy
        _search(request, "", check_time)
    else:  # many messages: protobuf tells far sooner than Python whether there is any to find
        whole = request.SerializeToString()
        request.DiscardUnknownFields()
        if request.ByteSize() != len(whole):
            _search(request.FromString(whole), "", check_time)


def _has_table(request: Any) -> bool:
    if hasattr(request, "instance"):
        return bool(request.instance.HasField("agent_table"))
    return any(each.HasField("agent_table") for each in getattr(request, "instances", ()))


def _search(message: Any, path: str, check_time: Callable[[], None]) -> None:
    check_time()
    _check_own_fields(message, path)
    for field, held in message.ListFields():
        if field.message_type is None or field.message_type.GetOptions().map_entry:
            continue
        inner = f"{path}.{field.name}".lstrip(".")
        if field.is_repeated:
            for index, entry in enumerate(held):
                _search(entry, f"{inner}[{index}]", check_time)
        else:
            _search(held, inner, check_time)


def _check_own_fields(message: Any, path: str) -> None:
    unknowns: Any = UnknownFieldSet(message)
    for unknown in unknowns:
        # proto3 has no groups, so one is no field of any release. The SDK sends one to tell the
        # old servers apart.
        if unknown.wire_type != START_GROUP:
            description = (
                f"this server, of release {RELEASE}, does not know field {unknown.field_number} of "
                f"{message.DESCRIPTOR.name} as it was sent; upgrade the server, or leave it unset"
            )
            raise RefusalError(Reason.UNKNOWN_FIELD, path, description)
