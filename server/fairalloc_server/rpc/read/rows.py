"""The columns of a list of messages: agents, shapes or groups."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import Mask, Matrix, Vector
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read.columns import Columns

_MOST_KEPT = 20_000  # rows whose Python wrappers are kept


class Rows(Columns):
    """`used` holds every field that one of the messages sets, so that no other costs a pass."""

    def __init__(
        self,
        messages: Sequence[Any],
        used: Collection[str],
        roster: Roster,
        queue: Callable[[int], int] = int,
    ) -> None:
        super().__init__(roster, len(messages), queue)
        self._messages, self._used = messages, used

    def has(self, field: str) -> bool:
        return field in self._used

    def values(self, field: str) -> Sequence[Any]:
        return list(map(attrgetter(field), self._messages))

    def omitted(self, field: str, amounts: Matrix | None) -> Mask | bool:
        if amounts is None:
            return True
        omitted = np.asarray(~amounts.any(axis=0))
        for index in np.flatnonzero(omitted).tolist():
            omitted[index] = not getattr(self._messages[index], field)
        return omitted

    def listed(self, field: str) -> Mask:
        """The cells of `amounts` that the maps list, even as 0."""
        listed, rows = np.zeros((len(self.roster.resources), self.size), bool), self.roster.rows
        for index, amounts in enumerate(map(attrgetter(field), self._messages)):
            if amounts:
                listed[[rows[name] for name in amounts], index] = True
        return listed

    def _numbers(self, field: str, default: float) -> Vector | None:
        values = self.values(field)
        if default and 0 in values:  # an optional field reads as 0 when it is unset
            pairs = zip(values, self._messages, strict=True)
            values = [value or (0 if row.HasField(field) else default) for value, row in pairs]
        return None if values.count(default) == len(values) else np.array(values, float)

    def _amounts(self, field: str) -> Matrix:
        matrix, roster = self.zeros(), self.roster
        views: list[Any] = [row.data for row in matrix]  # they set one cell faster than numpy does
        rows = dict(zip(roster.resources, views, strict=True))
        for index, amounts in enumerate(map(attrgetter(field), self._messages)):
            for name in amounts:
                if name not in rows:
                    queue = self.queue(index)
                    subject = f"the {field} of {roster.who(queue)} has"
                    raise roster.unknown(name, roster.field(queue, field, name), subject)
                rows[name][index] = amounts[name]
        return matrix


def for_many_passes(messages: Sequence[Any]) -> Sequence[Any]:
    """Python wraps a row anew in each pass. Kept, the wrappers take more memory than the rows."""
    return messages[:] if len(messages) <= _MOST_KEPT else messages


def used_fields(instance: instance_pb2.Instance) -> tuple[set[str], set[str]]:
    """The fields that any agent or shape sets, and those that any group sets.

    Where a list's bytes are parsed as one message, protobuf merges its rows. That takes less time
    than reading a single field of each row from Python.
    """
    if not instance.agents and not instance.groups:
        return set(), set()
    if not instance.agents:  # not worth a copy of the table
        instance = instance_pb2.Instance(groups=instance.groups)
    merged = _merging_class().FromString(instance.SerializeToString())
    agents, shapes, groups = (
        {field.name for field, _ in message.ListFields()}
        for message in (merged.agents, merged.agents.shapes, merged.groups)
    )
    return agents | shapes, groups


@cache
def _merging_class() -> Any:
    """Instance, with each list of rows as a single message and each map as bytes."""
    file = descriptor_pb2.FileDescriptorProto(name="merged.proto", syntax="proto2")
    kinds = instance_pb2.Instance, instance_pb2.Agent, instance_pb2.Shape, instance_pb2.Group
    messages = [kind.DESCRIPTOR for kind in kinds]
    for message in messages:
        merged: Any = file.message_type.add(name=message.name)
        for field in message.fields:
            copy = merged.field.add(name=field.name, number=field.number, type=field.type)
            if field.message_type in messages:
                copy.type_name = f".{field.message_type.name}"
            elif field.message_type or field.is_repeated:
                copy.type = field.TYPE_BYTES
    return message_factory.GetMessages([file])["Instance"]
