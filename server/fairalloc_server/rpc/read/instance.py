"""An Instance message to the core's."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read.cluster import Cluster, read_cluster
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.flags import with_flags
from fairalloc_server.rpc.read.groups import read_tree
from fairalloc_server.rpc.read.leaves import read_leaves, read_usage
from fairalloc_server.rpc.read.names import check_names
from fairalloc_server.rpc.read.rows import Rows, for_many_passes, used_fields
from fairalloc_server.rpc.read.rules import read_priorities, read_rules
from fairalloc_server.rpc.read.shapes import list_leaves, under_agents
from fairalloc_server.rpc.read.table import Table, table_size


def read_instance(
    message: instance_pb2.Instance,
    call: Call,
    path: str = "instance",
    *,
    needs_demands: bool = True,
) -> tuple[Instance, Roster]:
    agent_fields, group_fields = used_fields(message)
    is_table = message.HasField("agent_table")
    size = table_size(message.agent_table, path, needs_demands) if is_table else 0
    size = max(size, len(message.agents))
    if "shapes" in agent_fields:
        size += sum(len(agent.shapes) for agent in message.agents)
    cluster = read_cluster(message, call, path)
    resources = cluster.resources
    limits.check_instance(size, len(message.groups), len(resources), path, call.settings)
    if cluster.nodes is not None:
        kinds = len(cluster.nodes.kinds.pools)
        limits.check_program(size, kinds, len(resources), path, call.settings)
    groups = for_many_passes(message.groups)
    group_names = [group.name for group in groups]
    check_names(group_names, "group", lambda index: f"{path}.groups[{index}].name")

    if is_table:
        agents = leaves = _table(message, size, path, cluster, group_names)
    else:
        agents, leaves = _rows(message, agent_fields, path, cluster, group_names)
    roster = agents.roster
    check_names(roster.agents, "agent", lambda agent: roster.field(agents.queue(agent), "name"))

    instance, running = read_leaves(leaves, cluster)
    rules, tree = read_rules(agents), None
    if groups or roster.shapes or (agents.has("group") and any(agents.values("group"))):
        rows = Rows(groups, group_fields, roster, lambda group: roster.leaves + group)
        tree = read_tree(rows, agents, call.settings.max_group_depth)
    if tree and roster.shapes:
        instance = under_agents(instance, agents, rules, tree, roster.shapes)
        leaf_rules = replace(instance.rules, priorities=read_priorities(leaves))
        instance = replace(instance, rules=leaf_rules)
    else:
        usage = read_usage(instance, agents)
        instance = replace(instance, names=roster.agents, usage=usage, rules=rules, tree=tree)
    instance, roster = with_flags(instance, roster, agents, leaves)
    call.budget.check()
    call.memory.make_room(footprint.of_instance(instance, roster))
    return instance, roster if running is None else replace(roster, running_tasks=running)


def _rows(
    message: instance_pb2.Instance,
    used: Collection[str],
    path: str,
    cluster: Cluster,
    groups: Sequence[str],
) -> tuple[Columns, Columns]:
    """The agents and the leaves, which are the same where nobody has shapes."""
    agents = for_many_passes(message.agents)
    leaves, shapes = list_leaves(agents, path) if "shapes" in used else (agents, None)
    names = [agent.name for agent in agents]
    roster = Roster(
        path, cluster.resources, len(leaves), names, groups, shapes=shapes, nodes=cluster.names
    )
    return Rows(agents, used, roster, roster.agent_queue), Rows(leaves, used, roster)


def _table(
    message: instance_pb2.Instance, size: int, path: str, cluster: Cluster, groups: Sequence[str]
) -> Columns:
    if message.agents:
        description = "give agents or agent_table, not both"
        raise RefusalError(Reason.INVALID_SHAPE, f"{path}.agent_table", description)
    table = message.agent_table
    names, columns = table.names[:], table.resources[:]
    roster = Roster(path, cluster.resources, size, names, groups, columns, nodes=cluster.names)
    return Table(table, roster)
