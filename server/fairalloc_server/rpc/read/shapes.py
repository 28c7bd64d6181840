"""Agents with shapes. To the core each is a group, after the request's own, over its shapes."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import Matrix
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.queues import UNSET
from fairalloc_server.core.model.tree import Rules, Tree
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted
from fairalloc_server.rpc.contract.roster import Roster, Shapes
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.flags import FLAGS
from fairalloc_server.rpc.read.names import check_names

# An agent with shapes may have these too, but the rest of a shape is for leaves alone.
_SHARED_FIELDS = {"name", "weight", "priority", *FLAGS}
_LEAF_FIELDS = {field.name for field in instance_pb2.Shape.DESCRIPTOR.fields} - _SHARED_FIELDS


def list_leaves(agents: Sequence[instance_pb2.Agent], path: str) -> tuple[list[Any], Shapes]:
    """The shapes and the agents without any, in the order of the request."""
    leaves: list[Any] = []
    names: list[str] = []
    counts = np.zeros(len(agents), np.intp)
    for index, agent in enumerate(agents):
        shapes = agent.shapes[:]
        counts[index] = len(shapes)
        leaves += shapes or [agent]
        names += _shape_names(agent, shapes, f"{path}.agents[{index}]") if shapes else [""]
    return leaves, Shapes(counts, names)


def _shape_names(
    agent: instance_pb2.Agent, shapes: Sequence[instance_pb2.Shape], path: str
) -> list[str]:
    for field, _ in agent.ListFields():
        if field.name in _LEAF_FIELDS:
            description = f"agent {quoted(agent.name)} has shapes, so give each its {field.name}"
            raise RefusalError(Reason.INVALID_SHAPE, f"{path}.{field.name}", description)
    names = [shape.name for shape in shapes]
    check_names(names, "shape", lambda index: f"{path}.shapes[{index}].name")
    return names


def under_agents(
    leaves: Instance, agents: Columns, rules: Rules, tree: Tree, shapes: Shapes
) -> Instance:
    """`rules` and `tree.membership` have a column for each agent, and `leaves` for each leaf."""
    roster, groups, added = agents.roster, len(tree.parents), len(shapes.agents)
    is_shape = shapes.counts[shapes.owners] > 0
    root, weights = groups + added, agents.numbers("weight", 1)
    # The root's index comes after all the groups, so it moves up to make room for the new ones.
    parents = np.where(tree.parents < groups, tree.parents, root)
    homes = np.where(tree.membership < groups, tree.membership, root)
    membership = homes[shapes.owners]
    membership[is_shape] = np.arange(groups, root).repeat(shapes.counts[shapes.agents])
    home_depths = np.append(tree.depths, 0)[tree.membership[shapes.agents]]
    usage, extra_usage = _usage(leaves, agents, shapes, groups)

    leaf_rules, group_rules = {}, {}
    for name in (field.name for field in fields(Rules)):
        of_agents, of_groups = getattr(rules, name), getattr(tree.rules, name)
        if of_agents is None and of_groups is None:
            continue
        height = (of_groups if of_agents is None else of_agents).shape[:-1]
        joined = group_rules[name] = np.full((*height, root), UNSET[name])
        if of_groups is not None:
            joined[..., :groups] = of_groups
        if of_agents is not None:  # an agent's rule binds its shapes together, not each of them
            joined[..., groups:] = of_agents.take(shapes.agents, axis=-1)
            of_owners = of_agents.take(shapes.owners, axis=-1)
            leaf_rules[name] = np.where(is_shape, UNSET[name], of_owners)
    tree = Tree(
        [*tree.names, *(roster.agents[agent] for agent in shapes.agents.tolist())],
        np.append(parents, homes[shapes.agents]),
        np.append(tree.depths, home_depths + 1),
        np.append(tree.weights, np.ones(added) if weights is None else weights[shapes.agents]),
        membership,
        Rules(**group_rules),
        with_shapes=added,
        extra_usage=extra_usage,
    )
    names = _leaf_names(roster, shapes)
    return replace(leaves, names=names, usage=usage, rules=Rules(**leaf_rules), tree=tree)


def _leaf_names(roster: Roster, shapes: Shapes) -> list[str]:
    """They sort by agent, and then by shape."""
    pairs = zip(shapes.owners.tolist(), shapes.names, strict=True)
    return [roster.agents[agent] + (shape and f"\0{shape}") for agent, shape in pairs]


def _usage(
    leaves: Instance, agents: Columns, shapes: Shapes, groups: int
) -> tuple[Matrix | None, Matrix | None]:
    """The leaves' usage, and `Tree.extra_usage`. A shape holds what its running tasks do."""
    running = None if leaves.running_tasks is None else leaves.demand * leaves.running_tasks
    if (given := agents.amounts("usage")) is None:
        return running, None
    usage = np.zeros_like(leaves.demand) if running is None else running
    stated = np.logical_not(agents.omitted("usage", given))
    plain = np.flatnonzero(stated & (shapes.counts == 0))
    usage[:, shapes.starts[plain]] = given[:, plain]
    extra = (given[:, shapes.agents] - shapes.totals(usage)) * stated[shapes.agents]
    return usage, np.pad(extra, ((0, 0), (groups, 0)))
