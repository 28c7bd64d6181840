"""The most memory that a call can need.

The factors are bytes, set with a margin above the peaks that benchmarks/memory.py measures.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from fairalloc_server.core.calls.tune import (
    MOST_RESAMPLED_AGENTS,
    RESAMPLES,
    TREES_AT_ONCE,
    is_small_tree,
)
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.policy import Objective
from fairalloc_server.rpc.admission.survey import Size, Survey
from fairalloc_server.rpc.admission.work import takes_turns
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.settings import MIB, Settings

_PER_CALL = 64 << 10
_PER_PACKED_BYTE = 5  # gRPC's copy, Python's, the message's, numpy's
_PER_OTHER_BYTE = 20  # short strings and map entries grow most as they are parsed
_PER_MAP_ENTRY = 250  # even an empty entry, of two bytes, can make protobuf build a map
_PER_MESSAGE = 650  # a row, such as an agent, parsed and then as Python objects
_PER_ENTRY = 4000  # a request of a batch, or a report, with its totals
_PER_AGENT = 200  # the core's vectors
_PER_CELL = 64  # its matrices
_PER_TABLE_GRANT = 100
_PER_ROW_GRANT = 450
_PER_FINDING = 3000  # with two names of the longest kind, and the copies on the way out
_SMALL_SOLVER, _SMALL_SOLVER_PER_AGENT = 32 * MIB, 256 << 10  # branching, which needs few agents
_SOLVER_PER_AGENT, _SOLVER_PER_CELL = 28 << 10, 400  # mostly the envy rows that it adds
_LARGEST_SOLVER = 384 * MIB  # beyond this, its time runs out first
_PER_TREE_CELL = 240
_PER_BOUND_CELL, _PER_BOUND_CELL_AND_LEVEL = 120, 40  # with limits or guarantees
_PER_TURN = 1500  # a leaf that waits in line for whole tasks
_PER_NODE, _PER_NODE_CELL = 800, 64
_PER_LEAF_AND_NODE, _LARGEST_PACKER = 40, 64 * MIB
_PROGRAM = 2 * MIB
_PER_PAIR, _PER_PAIR_CELL = 50, 44  # a leaf and a kind of node, and each resource that it needs
_PER_COLUMN, _PER_COLUMN_CELL = 550, 40  # a pair that the solver is given
_FIRST_COLUMNS, _LATER_COLUMNS = 4, 16  # for each leaf or kind
_MOST_FOR_LATER_COLUMNS = 256 * MIB  # beyond this, the solver's time runs out first
_PER_PLACE, _PER_NAME_CHARACTER = 400, 16  # up to four bytes, in four copies


def of_request(survey: Survey, *, solves: bool) -> int:
    request, sizes = survey.request.name, survey.sizes.values()
    total = _PER_CALL + _PER_PACKED_BYTE * survey.packed_bytes
    total += max(_PER_OTHER_BYTE * survey.other_bytes, _PER_MAP_ENTRY * survey.map_entries)
    total += _PER_ENTRY * survey.entries.total()
    total += _PER_MESSAGE * sum(size.messages.total() for size in sizes)
    uses_highs = solves and request != "TuneRequest"
    work = [_work(size, survey.settings, solves=uses_highs and not size.nodes) for size in sizes]
    total += _PER_TURN * sum(size.agents for size in sizes if takes_turns(survey, size))
    if request == "EvaluateRequest":
        total += _reports(survey)
    elif request != "TuneRequest":
        total += _grants(survey)
    # A batch is served one entry at a time, but Tune holds all its instances.
    return total + (sum(work) if survey.entries["instances"] else max(work, default=0))


def per_byte_at_worst(settings: Settings) -> int:
    """For one instance of any shape. An agent takes at least two bytes."""
    return (_PER_MESSAGE + _PER_AGENT + _PER_ROW_GRANT + _PER_CELL * settings.max_resources) // 2


def _grants(survey: Survey) -> int:
    return sum(
        _PER_ROW_GRANT * size.rows + _PER_TABLE_GRANT * (size.agents - size.rows)
        for size in survey.sizes.values()
    )


def _reports(survey: Survey) -> int:
    """Evaluate keeps each allocation and its findings, and may send the grants of each."""
    reports = len(Objective) + survey.entries.total()
    if survey.all_mechanisms or not survey.entries.total():
        reports += len(MECHANISMS) - 1  # all but FAMILY
    each = sum(
        24 * size.agents + 4 * _PER_FINDING * min(size.agents, 100) + 1500 * size.resources
        for size in survey.sizes.values()
    )
    if survey.include_grants:
        each += _grants(survey) + 8 * survey.other_bytes
    return reports * each


def of_instance(
    instance: Instance, roster: Roster, answers: int = 1, *, grants: bool = True
) -> int:
    """What shows only once an instance is read."""
    total = _tree(instance, roster, grants * answers)
    if (nodes := instance.nodes) is not None:
        each = of_nodes(nodes.size, len(nodes.capacity))  # a packing, and the room that it leaves
        total += (1 + answers) * each + _program(instance)
        total += min(_PER_LEAF_AND_NODE * instance.size * nodes.size, _LARGEST_PACKER)
    return total


def of_nodes(nodes: int, resources: int) -> int:
    return nodes * (_PER_NODE + _PER_NODE_CELL * resources)


def of_places(allocation: Allocation, roster: Roster, *, grants: bool = True) -> int:
    """What an answer says of pools and nodes. The request's size does not bound it."""
    if allocation.vacancy is None or (names := roster.nodes) is None:
        return 0
    entries = len(names.pools) * (1 + 2 * len(roster.resources))
    tables = allocation.vacancy.by_pool, allocation.packing, allocation.economy.instance.running_on
    if grants and roster.columns is None:
        entries += sum(len(table.tasks) for table in tables if table is not None)
    longest = max(map(len, chain(names.entries, names.pools, roster.resources)))
    return entries * (_PER_PLACE + _PER_NAME_CHARACTER * longest)


def _program(instance: Instance) -> int:
    if instance.nodes is None:
        return 0
    leaves, kinds = instance.size, len(instance.nodes.kinds.pools)
    pairs, needs = leaves * kinds, int(np.count_nonzero(instance.demand)) / max(leaves, 1)
    first = min(pairs, _FIRST_COLUMNS * (leaves + kinds))
    later = min(pairs - first, _LATER_COLUMNS * (leaves + kinds))
    column = _PER_COLUMN + _PER_COLUMN_CELL * needs
    solver = first * column + min(later * column, _MOST_FOR_LATER_COLUMNS)
    return _PROGRAM + int(solver + pairs * (_PER_PAIR + _PER_PAIR_CELL * needs))


def _tree(instance: Instance, roster: Roster, answers: int) -> int:
    """The engine keeps one layer's curves, and the way back down from every layer.

    With limits or guarantees, each layer also keeps its own copy of what all the queues hold.
    """
    if not instance.has_queues and instance.rules.past_usage is None:
        return 0
    tree, resources = instance.tree, len(roster.resources)
    groups, depth = (len(tree.parents), int(tree.depths.max(initial=0))) if tree else (0, 0)
    per_queue = _PER_TREE_CELL * (4 + resources + 2 * depth)
    rules = [instance.rules, tree.rules] if tree else [instance.rules]
    if any(each.limits is not None or each.guarantees is not None for each in rules):
        per_queue += resources * (_PER_BOUND_CELL + _PER_BOUND_CELL_AND_LEVEL * depth)
    per_grant = _PER_ROW_GRANT + sum(100 + 8 * len(name) for name in roster.resources)
    return per_queue * (instance.size + groups) + answers * groups * per_grant


def of_tuning(read: Sequence[tuple[Instance, Roster]]) -> int:
    """Each instance keeps its program from one candidate to the next."""
    largest = max(
        _resamples(each) + _tree(each, roster, 0) * (TREES_AT_ONCE if is_small_tree(each) else 1)
        for each, roster in read
    )
    programs = [_program(instance) for instance, _ in read]
    if sum(bool(instance.size) for instance, _ in read) > 1:
        return largest + sum(programs)
    return largest + RESAMPLES * max(programs)


def _resamples(instance: Instance) -> int:
    """Given one instance, Tune keeps each resample twice: as amounts and as shares."""
    return (
        RESAMPLES * min(instance.size, MOST_RESAMPLED_AGENTS) * (100 + 20 * len(instance.capacity))
    )


def _work(size: Size, settings: Settings, *, solves: bool) -> int:
    agents, cells = size.agents, max(size.agents, size.groups) * size.resources
    if agents > settings.max_agents or cells > settings.max_cells:
        return 0  # an entry of a batch, which is refused before any work
    return _PER_AGENT * agents + _PER_CELL * cells + solves * _solver(agents, cells)


def _solver(agents: int, cells: int) -> int:
    branching = min(_SMALL_SOLVER, _SMALL_SOLVER_PER_AGENT * agents)
    return min(_LARGEST_SOLVER, branching + _SOLVER_PER_AGENT * agents + _SOLVER_PER_CELL * cells)
