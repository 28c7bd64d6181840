"""Groups, and each agent's membership, to a tree."""

from collections.abc import Sequence

import numpy as np

from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.tree import Tree
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted, suggestion
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.rules import read_rules


def read_tree(groups: Columns, agents: Columns, max_depth: int) -> Tree:
    roster = groups.roster
    names, path = roster.groups, f"{roster.path}.groups"
    indexes = {name: index for index, name in enumerate([*names, ""])}

    def look_up(children: Columns, field: str) -> Indexes:
        if not children.has(field):
            return np.full(children.size, indexes[""])
        wanted = children.values(field)
        try:
            return np.fromiter(map(indexes.__getitem__, wanted), np.intp, len(wanted))
        except KeyError as error:
            name = error.args[0]
            queue = children.queue(wanted.index(name))
            description = f"{roster.who(queue)} is under a group {quoted(name)}, which {path} lacks"
            raise RefusalError(
                Reason.UNKNOWN_NAME,
                roster.field(queue, field),
                description + suggestion(name, names[:1000]),
            ) from None

    weights = groups.numbers("weight", 1)
    parents, membership = look_up(groups, "parent"), look_up(agents, "group")
    return Tree(
        names,
        parents,
        _depths(parents, names, path, max_depth),
        np.ones(groups.size) if weights is None else weights,
        membership,
        read_rules(groups),
    )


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
