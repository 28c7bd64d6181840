"""The limits on the size of a request. Each refusal names its setting."""

from fairalloc_server.rpc.contract.errors import MessageTooLargeError
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.settings import Settings, flag


def check_message(size: int, settings: Settings) -> None:
    if size > settings.max_message_bytes:
        raise MessageTooLargeError(
            f"the request has {size:,} bytes, above the limit of {settings.max_message_bytes:,} "
            "(--max-message-bytes)"
        )


def check_entries(count: int, field: str, settings: Settings) -> None:
    _check(count, "max_batch_entries", "entries", field, settings)


def check_resources(count: int, field: str, settings: Settings) -> None:
    _check(count, "max_resources", "resources", field, settings)


def check_instance(agents: int, groups: int, resources: int, path: str, settings: Settings) -> None:
    _check(agents, "max_agents", "agents", path, settings)
    _check(groups, "max_agents", "groups", f"{path}.groups", settings)
    _check(agents * resources, "max_cells", "agents × resources", path, settings)
    _check(groups * resources, "max_cells", "groups × resources", f"{path}.groups", settings)


def check_nodes(nodes: int, resources: int, path: str, settings: Settings) -> None:
    _check(nodes, "max_nodes", "nodes", f"{path}.nodes", settings)
    _check(nodes * resources, "max_cells", "nodes × resources", f"{path}.nodes", settings)


def check_program(leaves: int, kinds: int, resources: int, path: str, settings: Settings) -> None:
    """It has a column for each leaf and kind of node, with up to a cell for each resource."""
    pairs, what = leaves * kinds, "agents or shapes × kinds of node"
    hint = f": {leaves:,} × {kinds:,}. Nodes are of one kind if they are near-equal and in one pool"
    _check(pairs, "max_placement_pairs", what, path, settings, hint)
    _check(pairs * resources, "max_cells", f"{what} × resources", path, settings)


def _check(
    count: int, setting: str, what: str, field: str, settings: Settings, hint: str = ""
) -> None:
    if count > (limit := getattr(settings, setting)):
        description = f"has more than the limit of {limit:,} {what} ({flag(setting)}){hint}"
        raise RefusalError(Reason.LIMIT_EXCEEDED, field, description)
