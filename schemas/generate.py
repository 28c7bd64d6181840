"""Writes the JSON Schemas of the files that users keep, into the folder given. See `make generate`.

They come from what the readers go by: the contract, which arrives on standard input as a descriptor
set with its comments, and the classes of the plan's config.
"""

import json
import re
import sys
from dataclasses import is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, TypeAlias, get_args, get_origin, get_type_hints

from google.protobuf import descriptor_pb2
from google.protobuf.descriptor import Descriptor, FieldDescriptor

from fairalloc._spelling import enum_words
from fairalloc.v1 import instance_pb2, policy_pb2
from fairalloc_files.quantities import PATTERN
from fairalloc_kubernetes.model.config import Config

Schema: TypeAlias = dict[str, Any]

# YAML takes `no` and `010` for other things than text, but the readers keep them as typed.
_NAME = {"type": ["string", "number", "boolean"]}
_QUANTITY = {"type": ["number", "string"], "pattern": f"^(?:{PATTERN})$"}
_SCALARS: dict[object, Schema] = {str: _NAME, bool: {"type": "boolean"}, int: {"type": "integer"}}
_KINDS = {
    FieldDescriptor.CPPTYPE_STRING: str,
    FieldDescriptor.CPPTYPE_BOOL: bool,
    FieldDescriptor.CPPTYPE_INT32: int,
}


def _record(properties: dict[str, Schema]) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _optional(schema: Schema, description: str) -> Schema:
    """A field that is null stays unset."""
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return {"description": description, **schema, "type": [*kinds, "null"]}


def _of_message(message: Descriptor, comments: dict[str, str]) -> Schema:
    properties = {}
    for field in message.fields:
        properties[field.name] = _optional(_of_field(field, comments), comments[field.full_name])
    for field in message.fields:  # the other spelling is valid, but editors need not offer both
        properties.setdefault(field.json_name, {**properties[field.name], "doNotSuggest": True})
    return _record(properties)


def _of_field(field: Any, comments: dict[str, str]) -> Schema:
    if field.message_type and field.message_type.GetOptions().map_entry:
        return {"type": "object", "additionalProperties": _QUANTITY}
    if field.message_type:
        one = _of_message(field.message_type, comments)
    elif field.enum_type:
        words = [*enum_words(field.enum_type).values(), *field.enum_type.values_by_name]
        one = {"type": "string", "enum": [*words, None]}
    else:
        one = _SCALARS.get(_KINDS.get(field.cpp_type), _QUANTITY)
    return {"type": "array", "items": one} if field.is_repeated else one


def _of_annotation(kind: Any) -> Schema:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return _of_annotation(arguments[0])
    if origin is dict:
        return {"type": "object", "additionalProperties": _of_annotation(arguments[1])}
    if origin is tuple:
        return {"type": "array", "items": _of_annotation(arguments[0])}
    if not is_dataclass(kind):
        return _SCALARS.get(kind, _QUANTITY)
    hints = {key: get_args(hint) for key, hint in get_type_hints(kind, include_extras=True).items()}
    fields = {key: _optional(_of_annotation(hint), text) for key, (hint, text) in hints.items()}
    return _record(fields) | {"type": ["object", "null"]}


def _comments(contract: descriptor_pb2.FileDescriptorSet) -> dict[str, str]:
    """The comment on each field, by its full name. "As in Agent" gets that field's."""
    comments = {}
    for file in contract.file:
        for location in file.source_code_info.location:
            match list(location.path):
                case [file.MESSAGE_TYPE_FIELD_NUMBER, message, 2, field]:
                    owner = file.message_type[message]
                    name = f"{file.package}.{owner.name}.{owner.field[field].name}"
                    comments[name] = " ".join(location.leading_comments.split())
    for name, text in comments.items():
        if text.startswith("As in Agent"):
            comments[name] = comments[re.sub(r"\w+(?=\.\w+$)", "Agent", name)]
    return comments


def main() -> None:
    comments = _comments(descriptor_pb2.FileDescriptorSet.FromString(sys.stdin.buffer.read()))
    for name, schema in {
        "instance": _of_message(instance_pb2.Instance.DESCRIPTOR, comments),
        "policy": _of_message(policy_pb2.Policy.DESCRIPTOR, comments),
        "plan-config": _of_annotation(Config),
    }.items():
        schema["properties"]["$schema"] = {"type": "string"}
        head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": f"fairalloc {name}"}
        text = json.dumps(head | schema, indent=2, ensure_ascii=False)
        Path(sys.argv[1], f"{name}.schema.json").write_text(f"{text}\n", "utf-8")


if __name__ == "__main__":
    main()
