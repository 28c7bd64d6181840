"""Groups, and each agent's membership, to a tree."""

from collections.abc import Callable, Sequence

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.tree import Tree
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted, suggestion
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import agents, amounts


def read_tree(
    groups: Sequence[instance_pb2.Group], roster: Roster, size: int, max_depth: int
) -> Tree | None:
    if not groups and not any(roster.groups):
        return None
    path = f"{roster.path}.groups"
    names = [group.name for group in groups]
    agents.check_names(names, "group", lambda index: f"{path}[{index}].name")
    weights = np.array([group.weight if group.HasField("weight") else 1.0 for group in groups])
    if (bad := amounts.first_bad(weights)) is not None:
        subject = f"the weight of group {quoted(names[bad])}"
        raise amounts.refusal(weights[bad], f"{path}[{bad}].weight", subject)
    indexes = {name: index for index, name in enumerate([*names, ""])}

    def look_up(wanted: Sequence[str], where: Callable[[int], tuple[str, str]]) -> Indexes:
        try:
            return np.fromiter(map(indexes.__getitem__, wanted), np.intp, len(wanted))
        except KeyError as error:
            name = error.args[0]
            field, who = where(wanted.index(name))
            description = f"{who} is under a group {quoted(name)}, which {path} lacks"
            raise RefusalError(
                Reason.UNKNOWN_NAME, field, description + suggestion(name, names[:1000])
            ) from None

    parents = look_up(
        [group.parent for group in groups],
        lambda index: (f"{path}[{index}].parent", f"group {quoted(names[index])}"),
    )
    membership = look_up(
        roster.groups[:] or [""] * size,
        lambda agent: (roster.field(agent, "group"), roster.who(agent)),
    )
    return Tree(names, parents, _depths(parents, names, path, max_depth), weights, membership)


def _depths(parents: Indexes, names: Sequence[str], path: str, limit: int) -> Indexes:
    """Pointer doubling: after k passes, each group knows its ancestor 2^k above, or the root."""
    root = len(parents)
    ancestors, depths = np.append(parents, root), np.append(np.ones(root, np.intp), 0)
    for _ in range(root.bit_length()):
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    if (rootless := ancestors[ancestors != root]).size:
        index = int(rootless.min())  # after that many steps up, an ancestor is on the cycle
        description = (
            f"the groups form a cycle: {quoted(names[index])} is under "
            f"{quoted(names[parents[index]])}, and so under itself"
        )
        raise RefusalError(Reason.INVALID_SHAPE, f"{path}[{index}].parent", description)
    if depths.max() > limit:
        index = int(depths.argmax())
        description = (
            f"group {quoted(names[index])} is {depths[index]} deep, above the limit of {limit} "
            "(--max-group-depth)"
        )
        raise RefusalError(Reason.LIMIT_EXCEEDED, f"{path}[{index}].parent", description)
    return depths[:-1]
