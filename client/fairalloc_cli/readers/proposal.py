"""An allocation made elsewhere, from a file to tasks in the order of the instance."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fairalloc import Instance, Proposal, from_proto
from fairalloc._spelling import suggest
from fairalloc.v1 import evaluation_pb2, service_pb2
from fairalloc_cli.readers.decimals import with_point
from fairalloc_cli.readers.documents import parse_document
from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.messages import fill_message
from fairalloc_cli.readers.notation import UNSTATED, Notation
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.sheet import Sheet, heading_key, is_sheet, parse_sheet
from fairalloc_cli.readers.text import read_text
from fairalloc_cli.readers.tree import Pairs, Tree
from fairalloc_cli.spreadsheets import unescape_formula

_NAMES_SHOWN = 5


class _Entry(NamedTuple):
    """An agent's tasks as written, and how to point at them in the file."""

    agent: str
    tasks: str
    error: Callable[[str], InputError]


def read_proposal(path: str, instance: Instance, notation: Notation = UNSTATED) -> Proposal:
    """The proposal is named after its file, unless it gives a name of its own."""
    text = read_text(path, notation.encoding)
    # A file's name need not be Unicode, but a proposal's must.
    name = "proposal" if path == "-" else Path(path).name.encode(errors="replace").decode()
    agents = instance.column("name")
    if is_sheet(path, text, "agent"):
        sheet = parse_sheet(path, text, ["agent", "tasks"])
        entries = _sheet_entries(sheet, instance, notation.decimal_mark)
        proposal = Proposal("", _by_name(path, entries, agents))
    else:
        proposal = _from_tree(parse_document(path, text), agents)
    if len(proposal.tasks) != len(agents):
        problem = f"expected tasks for {len(agents):,} agents, found {len(proposal.tasks):,}"
        raise InputError(path, problem)
    return replace(proposal, name=proposal.name or name)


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


def _sheet_entries(sheet: Sheet, instance: Instance, decimal_mark: str | None) -> Iterator[_Entry]:
    agent_column, tasks_column = (_column(sheet, name, instance) for name in ("agent", "tasks"))
    mark = decimal_mark or sheet.decimal_mark([tasks_column])
    unstripped = {agent.strip(): agent for agent in instance.column("name")}
    for line, cells in sheet.rows:
        error = partial(InputError, sheet.path, line=line)
        agent = unescape_formula(cells[agent_column]).strip()
        try:
            tasks = with_point(cells[tasks_column], mark)
        except ValueError as failure:
            raise error(f"tasks: {failure}") from None
        yield _Entry(unstripped.get(agent, agent), tasks, error)


def _column(sheet: Sheet, heading: str, instance: Instance) -> int:
    """In an allocation, a resource's column may repeat the heading, further to the right."""
    first, *repeats = sheet.columns(heading)
    if repeats and heading not in map(heading_key, instance.capacity):
        raise InputError(sheet.path, f"the column {heading} is given twice", sheet.header.line)
    return first


def _by_name(path: str, entries: Iterable[_Entry], agents: Sequence[str]) -> list[float]:
    known = set(agents)
    tasks: dict[str, float] = {}
    for entry in entries:
        if entry.agent not in known:
            advice = suggest(entry.agent, agents)
            raise entry.error(f"the instance has no agent {entry.agent!r}; {advice}")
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
