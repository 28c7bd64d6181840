"""Counting what a request holds from its bytes, before it is parsed.

Parsing is where the memory goes: an empty agent is two bytes on the wire and fifty times that as a
message. protobuf can't count without building, so this walks the outer fields and skips the rest.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

from google.protobuf.descriptor import Descriptor

from fairalloc.v1.instance_pb2 import AgentTable, Instance
from fairalloc.v1.policy_pb2 import Policy
from fairalloc_server.core.budget import Budget
from fairalloc_server.rpc.admission import limits
from fairalloc_server.rpc.refusal import malformed
from fairalloc_server.rpc.settings import Settings

_VARINT, _FIXED64, _DELIMITED, _FIXED32 = 0, 1, 2, 5
_TEXT_COLUMNS = (AgentTable.NAMES_FIELD_NUMBER, AgentTable.GROUPS_FIELD_NUMBER)
_MATRICES = (AgentTable.DEMANDS_FIELD_NUMBER, AgentTable.USAGES_FIELD_NUMBER)
_REPEATED = ("requests", "instances", "policies", "proposals")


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
    """Raises a refusal for damaged bytes, or as soon as a count passes its limit.

    Attributes:
        packed_bytes: The part of the request that is columns of numbers.
        mechanisms: The enum values in its policies.
        entries: How often each repeated field of the request occurs.
    """

    def __init__(
        self, payload: bytes, request: Descriptor, settings: Settings, budget: Budget
    ) -> None:
        self.bytes = len(payload)
        self.packed_bytes = 0
        self.sizes: dict[str, Size] = {}
        self.mechanisms: set[int] = set()
        self.entries: Counter[str] = Counter()
        self.include_grants = False
        self._payload, self._settings, self._budget = payload, settings, budget
        self._steps = 0
        try:
            self._request(request, 0, len(payload), "")
        except IndexError:
            raise malformed(request.full_name) from None
        self._check_instances()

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
        fields = size.fields
        for number, wire, first, last in self._fields(start, end):
            if number == Instance.AGENT_TABLE_FIELD_NUMBER and wire == _DELIMITED:
                self._table(size.columns, first, last)
            elif number <= Instance.GROUPS_FIELD_NUMBER:
                fields[number] += 1

    def _table(self, columns: Counter[int], start: int, end: int) -> None:
        for number, wire, first, last in self._fields(start, end):
            if number > AgentTable.USAGES_FIELD_NUMBER:
                continue
            if wire != _DELIMITED or number in (AgentTable.RESOURCES_FIELD_NUMBER, *_TEXT_COLUMNS):
                columns[number] += 1
            else:
                columns[number] += (last - first) // 8
                self.packed_bytes += last - first

    def _check_instances(self) -> None:
        """An entry of a batch is judged later and alone, so that it spoils no other."""
        if not self.entries["requests"]:
            for size in self.sizes.values():
                limits.check_instance(
                    size.agents, size.groups, size.resources, size.path, self._settings
                )

    def _fields(self, position: int, end: int) -> Iterator[tuple[int, int, int, int]]:
        """Each field's number, wire type, and where its body starts (or its varint) and ends."""
        payload = self._payload
        while position < end:
            self._steps += 1
            if not self._steps & 0xFFFF:
                self._budget.check()
                self._check_instances()
            tag, position = (payload[position], position + 1)
            if tag > 0x7F:
                tag, position = _varint(payload, position - 1)
            wire, first = tag & 7, position
            if wire in (_DELIMITED, _VARINT):
                first, position = (payload[position], position + 1)
                if first > 0x7F:
                    first, position = _varint(payload, position - 1)
                if wire == _DELIMITED:
                    first, position = position, position + first
            else:
                position += 8 if wire == _FIXED64 else 4 if wire == _FIXED32 else 0
            if position > end:
                raise IndexError
            yield tag >> 3, wire, first, position


def _varint(payload: bytes, position: int) -> tuple[int, int]:
    value = 0
    for place in range(10):
        byte = payload[position + place]
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value & 0xFFFFFFFF, position + place + 1  # tags, lengths and enums are 32 bits
    raise IndexError


@cache
def _layout(request: Descriptor) -> dict[int, tuple[str, Descriptor | None]]:
    return {field.number: (field.name, field.message_type) for field in request.fields}
