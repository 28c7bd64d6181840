"""Which enum values a client can read, and what it gets in place of the others.

To add an enum value, give it a row in ADDED with the release that it will come out in.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from fairalloc._wire import RELEASE, RELEASE_HEADER
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted

Release = tuple[int, int]


class Added(NamedTuple):
    """An enum value that 0.1 did not have.

    Attributes:
        instead: What an older client gets. With None the value is left out of lists, and stays
            where it repeats the client's own request.
        flag: The field of a request by which a client that states no release asks for the value.
    """

    release: Release
    instead: str | None = None
    flag: str | None = None


ADDED = {
    "MECHANISM_TSF": Added((0, 2)),
    "FEATURE_SHAPES": Added((0, 2)),
    "FEATURE_PRIORITIES": Added((0, 2)),
    "FEATURE_GUARANTEES": Added((0, 2)),
    "FEATURE_LIMITS": Added((0, 2)),
    "FEATURE_NODES": Added((0, 2)),
    "FEATURE_POOLS": Added((0, 2)),
    "PROPERTY_FLOORS_MET": Added((0, 2), "PROPERTY_FEASIBLE", flag="all_properties"),
    "PROPERTY_WHOLE_TASKS": Added((0, 2), "PROPERTY_FEASIBLE", flag="all_properties"),
    "PROPERTY_GUARANTEES_MET": Added((0, 2), "PROPERTY_FEASIBLE"),
    "PROPERTY_PLACEABLE": Added((0, 2), "PROPERTY_FEASIBLE"),
    "WARNING_REASON_GUARANTEE_SHRUNK": Added((0, 2), "WARNING_REASON_FLOOR_SHRUNK"),
    "WARNING_REASON_OVERFULL": Added((0, 2), "WARNING_REASON_FLOOR_SHRUNK"),
    "WARNING_REASON_FITS_NO_NODE": Added((0, 2), "WARNING_REASON_ZERO_CAPACITY"),
    "WARNING_REASON_CANNOT_START": Added((0, 3), "WARNING_REASON_FITS_NO_NODE"),
    "WARNING_REASON_BLOCKED": Added((0, 3), "WARNING_REASON_FLOOR_SHRUNK"),
    "WARNING_REASON_GUARANTEE_UNMET": Added((0, 3), "WARNING_REASON_GUARANTEE_SHRUNK"),
    "WARNING_REASON_INEXACT": Added((0, 3), "WARNING_REASON_OPTIMUM_INEXACT"),
    "WAIT_REASON_DRAINING": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
    "WAIT_REASON_ROOM_HELD": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
    "WAIT_REASON_BLOCKED": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
    "WAIT_REASON_FAIR_SHARE": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
    "WAIT_REASON_LIMIT": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
    "WAIT_REASON_NEVER_FITS": Added((0, 3), "WAIT_REASON_UNSPECIFIED", flag="reserve"),
}


@dataclass(frozen=True)
class Reader:
    """A client, as far as its enums go.

    Attributes:
        flags: Those of ADDED that its request sets. None if it stated its release, which decides.
    """

    release: Release
    flags: frozenset[str] | None = None

    def with_all_properties(self) -> "Reader":
        """That field came with 0.2, so a client that sets it is at least as new."""
        flags = None if self.flags is None else self.flags | {"all_properties"}
        return replace(self, release=max(self.release, (0, 2)), flags=flags)

    def reads(self, value: str) -> bool:
        if (added := ADDED.get(value)) is None:
            return True
        if added.flag and self.flags is not None:
            return added.flag in self.flags
        return added.release <= self.release

    def nearest(self, value: str) -> str:
        """`value`, or what stands in for it."""
        while not self.reads(value) and (older := ADDED[value].instead):
            value = older
        return value

    def adapt(self, answer: Any) -> None:
        """Put their stand-ins in place of the values that this client can't read."""
        for field in _fields_to_adapt(self, answer.DESCRIPTOR):
            held = getattr(answer, field.name)
            if enum := field.enum_type:
                setattr(answer, field.name, self.nearest(enum.values_by_number[held].name))
            elif field.is_repeated:
                for entry in held:
                    self.adapt(entry)
            elif answer.HasField(field.name):
                self.adapt(held)


def reader_of(stated: str | None, oldest_client: str) -> Reader:
    """`stated` is the call's header, if it has one."""
    if stated is None:
        # An answer has waits only where the request sets `reserve`, so there is no need to look.
        return Reader(_parse(oldest_client), frozenset({"reserve"}))
    return Reader(min(_parse(stated), _parse(RELEASE)))


def _parse(text: str) -> Release:
    match = re.fullmatch(r"([0-9]{1,4})\.([0-9]{1,4})(\.[0-9]+)?", text)
    if not match or (release := (int(match[1]), int(match[2]))) < (0, 1):
        description = f"the header must be a release such as {RELEASE}, not {quoted(text)}"
        raise RefusalError(Reason.INVALID_VALUE, RELEASE_HEADER, description)
    return release


@cache
def _fields_to_adapt(reader: Reader, message: Descriptor) -> list[FieldDescriptor]:
    """Those that hold a value with a stand-in, at any depth. So most grants are never visited."""
    return [
        field
        for field in message.fields
        if (field.message_type and _fields_to_adapt(reader, field.message_type))
        or (field.enum_type and any(reader.nearest(v) != v for v in field.enum_type.values_by_name))
    ]


NEWEST = Reader(_parse(RELEASE))
