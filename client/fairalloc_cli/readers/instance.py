"""An instance from a file, with the units in which its author thinks of each resource."""

from collections.abc import Callable, Mapping

from fairalloc import Instance, from_proto
from fairalloc._spelling import suggest
from fairalloc.v1 import instance_pb2
from fairalloc_cli.readers.instance_sheet import instance_from_sheet
from fairalloc_cli.readers.sheet import is_sheet, parse_sheet
from fairalloc_cli.readers.sheet_columns import NAME_HEADINGS
from fairalloc_files.documents import parse_document
from fairalloc_files.errors import InputError
from fairalloc_files.messages import fill_message
from fairalloc_files.notation import UNSTATED, Notation
from fairalloc_files.quantities import Quantity
from fairalloc_files.text import read_text
from fairalloc_files.tree import Location, Tree

_AMOUNTS = {"demand", "usage", "limit", "guarantee", "past_usage", "pastUsage"}


def read_instance(
    path: str,
    capacity: Mapping[str, Quantity] | None = None,
    notation: Notation = UNSTATED,
    warn: Callable[[str], None] = lambda _: None,
) -> tuple[Instance, dict[str, str]]:
    """The instance, and a suffix such as "Gi" for each resource that was written with one.

    CSV needs `capacity`. In YAML or JSON, it replaces the amounts of the resources that it names,
    unless the file has nodes.
    """
    capacity = capacity or {}
    amounts = {resource: quantity.value for resource, quantity in capacity.items()}
    text = read_text(path, notation.encoding)
    if not is_sheet(path, text, NAME_HEADINGS):
        instance, units = _from_tree(parse_document(path, text), amounts)
    else:
        sheet = parse_sheet(path, text, [[heading] for heading in NAME_HEADINGS], warn)
        if not capacity:
            problem = "CSV needs the cluster's size, such as --capacity cpu=8,memory=32Gi"
            raise InputError(path, problem)
        instance, units = instance_from_sheet(sheet, capacity, notation)
    return instance, units | {name: suffix for name, (_, suffix) in capacity.items() if suffix}


def _from_tree(tree: Tree, capacity: Mapping[str, float]) -> tuple[Instance, dict[str, str]]:
    message = instance_pb2.Instance()
    suffixes = fill_message(tree, message)
    if capacity and message.nodes:
        problem = "their sum is the capacity, so leave out --capacity, and edit the nodes instead"
        raise tree.error(("nodes",), problem)
    for resource in capacity:
        if message.capacity and resource not in message.capacity:
            advice = suggest(resource, sorted(message.capacity))
            raise tree.error(("capacity",), f"it has no {resource!r} for --capacity; {advice}")
    message.capacity.update(capacity)
    instance: Instance = from_proto(message)
    return instance, _units(instance, suffixes)


def _units(instance: Instance, suffixes: dict[Location, str]) -> dict[str, str]:
    """One unit for a resource, so that its amounts compare: the capacity's, or the first used.

    With nodes, the capacity's is that of the first node that has one.
    """
    columns = instance.agent_table.resources if instance.agent_table else ()
    of_capacity: dict[str, str] = {}
    units: dict[str, str] = {}
    for location, suffix in suffixes.items():
        if location[-1] in units and "capacity" not in location:
            continue  # as nearly all of a large file's amounts do
        match location:
            case (*_, "capacity", str(resource)):
                of_capacity.setdefault(resource, suffix)
            case (*_, field, str(resource)) if field in _AMOUNTS:
                units.setdefault(resource, suffix)
            case (_, "demands" | "usages" | "past_usages" | "pastUsages", int(cell)) if columns:
                units.setdefault(columns[cell % len(columns)], suffix)
    return units | of_capacity
