"""An instance from a file, with the units in which its author thinks of each resource."""

from fairalloc import Instance, from_proto
from fairalloc.v1 import instance_pb2
from fairalloc_cli.readers.messages import read_message
from fairalloc_cli.readers.tree import Location


def read_instance(path: str) -> tuple[Instance, dict[str, str]]:
    """The instance, and a suffix such as "Gi" for each resource that was written with one."""
    message = instance_pb2.Instance()
    suffixes = read_message(path, message)
    instance: Instance = from_proto(message)
    return instance, _units(instance, suffixes)


def _units(instance: Instance, suffixes: dict[Location, str]) -> dict[str, str]:
    """One unit for a resource, so that its amounts compare: the capacity's, or the first used."""
    columns = instance.agent_table.resources if instance.agent_table else ()
    units: dict[str, str] = {}
    for location, suffix in suffixes.items():
        match location:
            case ("capacity", str(resource)):
                units[resource] = suffix
            case ("agents", _, "demand" | "usage", str(resource)):
                units.setdefault(resource, suffix)
            case (_, "demands" | "usages", int(cell)) if columns:
                units.setdefault(columns[cell % len(columns)], suffix)
    return units
