"""An allocation made elsewhere, from a file to tasks in the order of the instance."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fairalloc import Instance, Proposal, from_proto
from fairalloc.v1 import evaluation_pb2, service_pb2
from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.messages import fill_message, parse_tree
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.text import read_lines
from fairalloc_cli.readers.tree import Pairs, Tree
from fairalloc_cli.spreadsheets import inert

_NAMES_SHOWN = 5


class _Entry(NamedTuple):
    """An agent's tasks as written, and how to point at them in the file."""

    agent: str
    tasks: str
    error: Callable[[str], InputError]


def read_proposal(path: str, instance: Instance) -> Proposal:
    """The proposal is named after its file, unless it gives a name of its own."""
    text = "".join(read_lines(path))
    # A file's name need not be Unicode, but a proposal's must.
    name = "proposal" if path == "-" else Path(path).name.encode(errors="replace").decode()
    agents = _agent_names(instance)
    if path.lower().endswith((".csv", ".csv.gz")) or text.startswith("agent,"):
        proposal = Proposal("", _by_name(path, _csv_entries(path, text, agents), agents))
    else:
        proposal = _from_tree(parse_tree(path, text), agents)
    if len(proposal.tasks) != len(agents):
        problem = f"expected tasks for {len(agents):,} agents, found {len(proposal.tasks):,}"
        raise InputError(path, problem)
    return replace(proposal, name=proposal.name or name)


def _agent_names(instance: Instance) -> Sequence[str]:
    """The agents of a table without names go by position, as 'fairalloc allocate' shows them."""
    if (table := instance.agent_table) is None:
        return [agent.name for agent in instance.agents]
    count = max(len(table.demands), len(table.usages)) // max(len(table.resources), 1)
    return table.names or [str(index) for index in range(count)]


def _from_tree(tree: Tree, agents: Sequence[str]) -> Proposal:
    """The shape of a value tells the forms apart, so an agent may be called `tasks`."""
    if not isinstance(tree.root, Pairs):
        raise tree.error((), "expected each agent's name and tasks, a Proposal or an allocation")
    match dict(tree.root.items):
        case {"tasks": list()}:
            message = evaluation_pb2.Proposal()
            fill_message(tree, message)
            proposal: Proposal = from_proto(message)
            return proposal
        case {"allocation": Pairs()}:
            return Proposal("", _allocated_tasks(tree, agents))
    entries = (
        _Entry(agent, tasks if isinstance(tasks, str) else "", partial(tree.error, (agent,)))
        for agent, tasks in tree.root.items
    )
    return Proposal("", _by_name(tree.path, entries, agents))


def _allocated_tasks(tree: Tree, agents: Sequence[str]) -> Sequence[float]:
    response = service_pb2.AllocateResponse()
    fill_message(tree, response)
    if response.allocation.HasField("grant_table"):  # it has no names, only the request's order
        return response.allocation.grant_table.tasks
    entries = (
        _Entry(grant.agent, str(grant.tasks), partial(tree.error, ("allocation", "grants", index)))
        for index, grant in enumerate(response.allocation.grants)
    )
    return _by_name(tree.path, entries, agents)


def _csv_entries(path: str, text: str, agents: Sequence[str]) -> Iterator[_Entry]:
    meant = {inert(agent): agent for agent in agents}
    rows = csv.reader(io.StringIO(text))
    try:
        header = next(rows, [])
        if not {"agent", "tasks"} <= set(header):
            raise InputError(path, "expected a header with the columns agent and tasks", 1)
        # The first of each, since a resource's column may have the same heading.
        columns = header.index("agent"), header.index("tasks")
        for row in filter(any, rows):
            error = partial(InputError, path, line=rows.line_num)
            if len(row) != len(header):
                raise error(f"expected {len(header)} columns, found {len(row)}")
            agent, tasks = (row[column] for column in columns)
            yield _Entry(meant.get(agent, agent), tasks.strip(), error)
    except csv.Error as failure:
        raise InputError(path, f"invalid CSV: {failure}", rows.line_num) from None


def _by_name(path: str, entries: Iterable[_Entry], agents: Sequence[str]) -> list[float]:
    known = set(agents)
    tasks: dict[str, float] = {}
    for entry in entries:
        if entry.agent not in known:
            raise entry.error(f"the instance has no agent {entry.agent!r}")
        if entry.agent in tasks:
            raise entry.error(f"{entry.agent!r} is given twice")
        tasks[entry.agent] = _tasks(entry)
    if missing := [agent for agent in agents if agent not in tasks]:
        names = ", ".join(map(repr, missing[:_NAMES_SHOWN]))
        if len(missing) > _NAMES_SHOWN:
            names += f" and {len(missing) - _NAMES_SHOWN:,} more"
        raise InputError(path, f"no tasks for {names}; write 0 for an agent that gets none")
    return [tasks[agent] for agent in agents]


def _tasks(entry: _Entry) -> float:
    try:
        tasks = parse_quantity(entry.tasks).value
    except ValueError:
        tasks = math.nan
    if not 0 <= tasks < math.inf:
        found = f", not {entry.tasks!r}" if entry.tasks else ""
        raise entry.error(f"the tasks of {entry.agent!r} must be a number from 0 up{found}")
    return tasks
