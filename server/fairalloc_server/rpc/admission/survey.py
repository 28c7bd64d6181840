"""Counting what a request holds from its bytes, before it is parsed.

Parsing is where the memory goes: an empty agent is two bytes on the wire and fifty times that as a
message. The fields come from the descriptors, so a new one is counted like the others of its kind.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message_factory import GetMessageClass

from fairalloc import _wire
from fairalloc.v1 import instance_pb2
from fairalloc_server.rpc.admission import limits, outline
from fairalloc_server.rpc.contract.roster import is_matrix
from fairalloc_server.rpc.settings import Settings

_STEPS_BETWEEN_CHECKS = 200_000  # a step is a field or a value read
_MOST_GROUPS_READ = 2000  # for the depth; more are heavy work at any depth
_LONGEST_GROUP_READ = 64 << 10  # bytes


@dataclass
class Size:
    """One instance.

    Attributes:
        messages: For each field of Instance, its rows and all the rows nested in them.
        columns: The values in each column of the agent table.
        fields: The names of the fields that are set anywhere in it.
        parents: The parent of each group, for the first few thousand.
    """

    capacity_keys: set[str] = field(default_factory=set)
    messages: Counter[str] = field(default_factory=Counter)
    columns: Counter[FieldDescriptor] = field(default_factory=Counter)
    table_width: int = 0
    fields: set[str] = field(default_factory=set)
    parents: dict[str, str] = field(default_factory=dict)

    @property
    def depth(self) -> int:
        """The levels of groups. A cycle, which is refused later, counts once round."""
        depths: dict[str, int] = {}
        for first in self.parents:
            name, climbed = first, []
            while name in self.parents and name not in depths:
                depths[name] = 0
                climbed.append(name)
                name = self.parents[name]
            for depth, below in enumerate(reversed(climbed), depths.get(name, 0) + 1):
                depths[below] = depth
        return max(depths.values(), default=0)

    @property
    def rows(self) -> int:
        return self.messages["agents"]

    @property
    def groups(self) -> int:
        return self.messages["groups"]

    @property
    def nodes(self) -> int:
        """Without their counts."""
        return self.messages["nodes"]

    @property
    def resources(self) -> int:
        return max(len(self.capacity_keys), self.table_width)

    @property
    def agents(self) -> int:
        width = self.table_width or 1
        lengths = [n // width if is_matrix(column) else n for column, n in self.columns.items()]
        return max([self.rows, *lengths])


@dataclass
class Survey:
    """The counts of one request. `check` sees them now and then as they grow, and at the end.

    Attributes:
        packed_bytes: The part of the request that is columns of fixed-width numbers.
        sizes: Each instance, by its path in the request.
        entries: The messages in each list outside the instances, such as `policies`.
        mechanisms: The enum values in its policies.
    """

    request: Descriptor
    payload: bytes
    settings: Settings
    check: Callable[["Survey"], None]
    packed_bytes: int = 0
    map_entries: int = 0
    sizes: dict[str, Size] = field(default_factory=dict)
    entries: Counter[str] = field(default_factory=Counter)
    mechanisms: set[int] = field(default_factory=set)
    include_grants: bool = False
    all_mechanisms: bool = False
    whole_tasks: bool = False
    reserve: bool = False
    _steps: int = 0

    @property
    def other_bytes(self) -> int:
        return len(self.payload) - self.packed_bytes

    def run(self) -> None:
        self._walk(self.request, [self.payload], "")
        self.check(self)

    def _walk(
        self, message: Descriptor, parts: Sequence[Any], path: str, section: str = ""
    ) -> None:
        """Inside an instance, `path` stays the instance's and `section` names its field.

        Joined, messages read as one that has the lists of them all. So one pass counts what any
        number of rows hold.
        """
        data = memoryview(parts[0] if len(parts) == 1 else b"".join(parts))
        if message.name == "Instance":
            self.sizes.setdefault(path, Size())
        size = self.sizes.get(path)
        for member, values in outline.fields(message, data, self._progress):
            name, inner = member.name, member.message_type
            if size:
                size.fields.add(name)
            if member.is_repeated:
                self._count(member, values, size, section or name)
            if name == "mechanism":
                self.mechanisms.add(values)
            elif name in ("include_grants", "all_mechanisms", "whole_tasks", "reserve"):
                setattr(self, name, True)
            elif inner is None or inner.GetOptions().map_entry:
                continue
            elif size:
                self._walk(inner, values, path, section or name)
            elif member.is_repeated:
                for entry in values:
                    index = self.entries[name]
                    self.entries[name] += 1
                    limits.check_entries(index + 1, name, self.settings)
                    self._walk(inner, [entry], f"{path}.{name}[{index}]".lstrip("."))
            else:
                self._walk(inner, values, f"{path}.{name}".lstrip("."))

    def _count(self, member: FieldDescriptor, values: Any, size: Size | None, section: str) -> None:
        """Lists of text and of varints are paid for by their bytes, as unknown fields are."""
        count, inner = len(values), member.message_type
        self.packed_bytes += count * outline.WIDTHS.get(member.type, 0)
        if inner and inner.GetOptions().map_entry:
            self.map_entries += count
            if size and member.name == "capacity":  # a key may repeat, and the last one holds
                size.capacity_keys.update(_keys(member, values))
        elif size and inner:
            if section == "groups":
                size.parents.update(_parents(values[: max(0, _MOST_GROUPS_READ - size.groups)]))
            size.messages[section] += count
        elif size and section == "agent_table" and member.name == "resources":
            size.table_width += count
        elif size and section == "agent_table":
            size.columns[member] += count
        self._progress(count)

    def _progress(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _STEPS_BETWEEN_CHECKS:
            self._steps = 0
            self.check(self)


def _parents(rows: Sequence[Any]) -> dict[str, str]:
    groups = (instance_pb2.Group.FromString(row) for row in rows if len(row) < _LONGEST_GROUP_READ)
    return {group.name: group.parent for group in groups}


def _keys(member: FieldDescriptor, entries: Sequence[Any]) -> Iterable[str]:
    """Parsed as a map, since protobuf leaves out an entry that has an unknown field."""
    parts = (part for entry in set(entries) for part in _wire.nest(member.number, [entry]))
    holder: Any = member.containing_type
    return list(getattr(GetMessageClass(holder).FromString(b"".join(parts)), member.name))
