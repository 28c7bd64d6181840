"""Counting what a request holds from its bytes, before it is parsed.

Parsing is where the memory goes: an empty agent is two bytes on the wire and fifty times that as a
message. protobuf can't count without building, so this walks the outer fields and skips the rest.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

from google.protobuf.descriptor import Descriptor

from fairalloc.v1.instance_pb2 import AgentTable, Instance
from fairalloc.v1.policy_pb2 import Policy
from fairalloc_server.rpc.admission import limits
from fairalloc_server.rpc.contract.refusal import malformed
from fairalloc_server.rpc.settings import Settings

_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5
_RUN, _RUN_LENGTH = 8, 8  # not a wire type: that many fields of one number in a row
_STEPS_BETWEEN_CHECKS = 20_000
_TEXT_COLUMNS = (
    AgentTable.RESOURCES_FIELD_NUMBER,
    AgentTable.NAMES_FIELD_NUMBER,
    AgentTable.GROUPS_FIELD_NUMBER,
)
_MATRICES = (AgentTable.DEMANDS_FIELD_NUMBER, AgentTable.USAGES_FIELD_NUMBER)
_REPEATED = ("requests", "instances", "policies", "proposals")


def _runs(*numbers: int) -> dict[int, re.Pattern[bytes]]:
    """For each tag, a pattern that steps over a run of fields under 128 bytes, in C."""
    body = b"|".join(b"\\x%02x.{%d}" % (length, length) for length in range(0x80))
    tags = (number << 3 | _DELIMITED for number in numbers)
    return {
        tag: re.compile(b"(?s)(?:\\x%02x(?:%s)){%d}" % (tag, body, _RUN_LENGTH)) for tag in tags
    }


_NO_RUNS = _runs()
_INSTANCE_RUNS = _runs(Instance.AGENTS_FIELD_NUMBER, Instance.GROUPS_FIELD_NUMBER)
_TABLE_RUNS = _runs(AgentTable.NAMES_FIELD_NUMBER, AgentTable.GROUPS_FIELD_NUMBER)


@dataclass
class Size:
    """One instance. `fields` and `columns` count the entries under each field number."""

    path: str
    fields: Counter[int] = field(default_factory=Counter)
    columns: Counter[int] = field(default_factory=Counter)

    @property
    def rows(self) -> int:
        return self.fields[Instance.AGENTS_FIELD_NUMBER]

    @property
    def groups(self) -> int:
        return self.fields[Instance.GROUPS_FIELD_NUMBER]

    @property
    def resources(self) -> int:
        width = self.columns[AgentTable.RESOURCES_FIELD_NUMBER]
        return max(self.fields[Instance.CAPACITY_FIELD_NUMBER], width)

    @property
    def agents(self) -> int:
        width = self.columns[AgentTable.RESOURCES_FIELD_NUMBER] or 1
        lengths = [
            count // width if number in _MATRICES else count
            for number, count in self.columns.items()
            if number != AgentTable.RESOURCES_FIELD_NUMBER
        ]
        return max([self.rows, *lengths])


class Survey:
    """The counts of one request. `check` sees them now and then as they grow, and at the end.

    Attributes:
        packed_bytes: The part of the request that is columns of numbers.
        mechanisms: The enum values in its policies.
        entries: How often each repeated field of the request occurs.
    """

    def __init__(
        self,
        payload: bytes,
        request: Descriptor,
        settings: Settings,
        check: Callable[["Survey"], None],
    ) -> None:
        self.request = request.name
        self.bytes = len(payload)
        self.packed_bytes = 0
        self.sizes: dict[str, Size] = {}
        self.mechanisms: set[int] = set()
        self.entries: Counter[str] = Counter()
        self.include_grants = False
        self._payload, self._settings, self._check = payload, settings, check
        self._steps = 0
        try:
            self._request(request, 0, len(payload), "")
        except IndexError:
            raise malformed(request.full_name) from None
        check(self)

    def _request(self, request: Descriptor, start: int, end: int, prefix: str) -> None:
        layout = _layout(request)
        for number, wire, first, last in self._fields(start, end):
            name, kind = layout.get(number, ("", None))
            if name == "include_grants":
                self.include_grants = True
            if kind is None or wire != _DELIMITED:
                continue
            path = prefix + name
            if name in _REPEATED:
                path += f"[{self.entries[name]}]"
                self.entries[name] += 1
                limits.check_entries(self.entries[name], name, self._settings)
            if kind is Instance.DESCRIPTOR:
                # A singular field may come in several parts, which protobuf merges.
                self._instance(self.sizes.setdefault(path, Size(path)), first, last)
            elif kind is Policy.DESCRIPTOR:
                self.mechanisms.update(
                    value
                    for setting, wire, value, _ in self._fields(first, last)
                    if (setting, wire) == (Policy.MECHANISM_FIELD_NUMBER, _VARINT)
                )
            elif name == "requests":
                self._request(kind, first, last, f"{path}.")
            else:  # a proposal, whose numbers are one column
                self.packed_bytes += sum(
                    stop - begin
                    for _, wire, begin, stop in self._fields(first, last)
                    if wire == _DELIMITED
                )

    def _instance(self, size: Size, start: int, end: int) -> None:
        for number, wire, first, last in self._fields(start, end, _INSTANCE_RUNS):
            if number == Instance.AGENT_TABLE_FIELD_NUMBER and wire == _DELIMITED:
                self._table(size.columns, first, last)
            elif number <= Instance.GROUPS_FIELD_NUMBER:
                size.fields[number] += first if wire == _RUN else 1

    def _table(self, columns: Counter[int], start: int, end: int) -> None:
        for number, wire, first, last in self._fields(start, end, _TABLE_RUNS):
            if number > AgentTable.USAGES_FIELD_NUMBER:
                continue
            if wire == _DELIMITED and number not in _TEXT_COLUMNS:
                columns[number] += (last - first) // 8
                self.packed_bytes += last - first
            else:
                columns[number] += first if wire == _RUN else 1

    def _fields(
        self, position: int, end: int, runs: Mapping[int, re.Pattern[bytes]] = _NO_RUNS
    ) -> Iterator[tuple[int, int, int, int]]:
        """Each field's number, its wire type, its start and its end.

        In place of its start, a varint has its value, and a run of short fields their count.
        """
        payload = self._payload
        while position < end:
            self._steps += 1
            if not self._steps % _STEPS_BETWEEN_CHECKS:
                self._check(self)
            tag = payload[position]
            if tag in runs and (run := runs[tag].match(payload, position, end)):
                position = run.end()
                yield tag >> 3, _RUN, _RUN_LENGTH, position
                continue
            tag, position = _varint(payload, position)
            wire, first = tag & 7, position
            if wire in (_DELIMITED, _VARINT):
                first, position = _varint(payload, position)
                if wire == _DELIMITED:
                    first, position = position, position + first
            else:
                position += 8 if wire == _FIXED64 else 4 if wire == _FIXED32 else 0
            if position > end:
                raise IndexError
            yield tag >> 3, wire, first, position


def _varint(payload: bytes, position: int) -> tuple[int, int]:
    value = payload[position]
    if value < 0x80:
        return value, position + 1
    value &= 0x7F
    for place in range(1, 10):
        byte = payload[position + place]
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value & 0xFFFFFFFF, position + place + 1  # tags, lengths and enums are 32 bits
    raise IndexError


@cache
def _layout(request: Descriptor) -> dict[int, tuple[str, Descriptor | None]]:
    return {field.number: (field.name, field.message_type) for field in request.fields}
