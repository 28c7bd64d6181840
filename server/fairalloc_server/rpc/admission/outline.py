"""One level of a serialized message, read in little memory however large the message is."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.descriptor import Descriptor, FieldDescriptor

from fairalloc import _wire

WIDTHS = {kind: np.dtype(code).itemsize for kind, code in _wire.FORMATS.items()}
_PIECE = 64 << 10  # bytes

# A run of length-delimited fields of under 512 bytes each, to step over small rows in C.
_TAGS = re.escape(bytes(range(_wire.DELIMITED, 0x80, 8)))
_BODIES = b"|".join(re.escape(_wire.varint(length)) + b".{%d}" % length for length in range(512))
_SHORT_FIELDS = re.compile(b"(?s)(?:[%s](?:%s)){1,100}" % (_TAGS, _BODIES))


def fields(
    message: Descriptor, data: memoryview, progress: Callable[[int], None]
) -> Iterator[tuple[FieldDescriptor, Any]]:
    """Each known field with its value, or its values if it is repeated or a message.

    Messages stay bytes. protobuf parses large data in pieces, so a field may come several times.
    """
    start = position = open_groups = 0
    while len(data) - start > 2 * _PIECE and position < len(data):
        progress(1)
        if run := _SHORT_FIELDS.match(data, position):
            position = run.end()
        else:
            number, wire_type, first, end = _wire.read_field(data, position)
            open_groups += (wire_type == _wire.START_GROUP) - (wire_type == _wire.END_GROUP)
            if end - first > _PIECE and not open_groups:
                yield from _parse(message, data[start:position])
                if (field := message.fields_by_number.get(number)) and _is_list(field):
                    yield field, _large_values(field, data[first:end])
                start = end
            position = end
        if position - start > _PIECE and not open_groups:
            yield from _parse(message, data[start:position])
            start = position
    yield from _parse(message, data[start:])


def _large_values(field: FieldDescriptor, body: memoryview) -> Sequence[Any]:
    """Without a copy. Of a packed column only the length is needed, so a range stands in."""
    if field.type in WIDTHS:
        return range(len(body) // WIDTHS[field.type])
    if field.type in (field.TYPE_MESSAGE, field.TYPE_STRING):
        return [body]
    return range(np.count_nonzero(np.asarray(body) < 0x80))  # the last byte of each varint


def _parse(message: Descriptor, piece: memoryview) -> Iterator[tuple[FieldDescriptor, Any]]:
    for field, value in _flat_class(message).FromString(piece).ListFields():
        yield message.fields_by_number[field.number], value


def _is_list(field: FieldDescriptor) -> bool:
    """A singular message may come in several parts too, which protobuf would merge."""
    return field.is_repeated or field.message_type is not None


@cache
def _flat_class(message: Descriptor) -> Any:
    """A class with the fields of `message`, but with bytes for messages and integers for enums."""
    file = descriptor_pb2.FileDescriptorProto(name="flat.proto", syntax="proto3")
    flat: Any = file.message_type.add(name="Flat")
    for field in message.fields:
        plain = {field.TYPE_MESSAGE: field.TYPE_BYTES, field.TYPE_ENUM: field.TYPE_INT32}
        flat.field.add(
            name=field.name,
            number=field.number,
            type=plain.get(field.type, field.type),
            label=field.LABEL_REPEATED if _is_list(field) else field.LABEL_OPTIONAL,
        )
    return message_factory.GetMessages([file])["Flat"]
