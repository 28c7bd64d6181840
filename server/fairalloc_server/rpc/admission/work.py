"""How much work a request implies, judged from its survey.

The factors are seconds of one core, and rough. They need only tell a millisecond from ten, since
a lane times its own calls.
"""

from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.rpc.admission.survey import Size, Survey
from fairalloc_server.rpc.contract.enums import SOLVER_NUMBERS

_PER_INSTANCE = 3e-4
_PER_OTHER_BYTE = 5e-8  # names and maps
_PER_MESSAGE = 3e-6  # a row, and its grant
_PER_CELL = 5e-8
_PER_LEVEL, _PER_LEVEL_CELL = 3e-4, 1.5e-7
_PER_RULED_LEVEL, _PER_RULED_LEVEL_CELL = 2e-3, 2e-6
_PER_TURN = 2e-4  # of a leaf, where whole tasks take turns
_PER_SOLVE, _PER_SOLVE_AGENT = 1e-3, 3e-4

_TREE_FIELDS = frozenset({"groups", "shapes", "priority", "priorities"})
_RULE_FIELDS = frozenset({"limit", "guarantee"})
_TURN_FIELDS = _TREE_FIELDS | {"gang_size", "guarantee", "protected", "overdue"}
_FEW_AGENTS = 16  # with caps, a solver's time can double with each one


def solves(survey: Survey) -> bool:
    always = survey.request.name in ("EvaluateRequest", "TuneRequest")
    return always or not SOLVER_NUMBERS.isdisjoint(survey.mechanisms)


def takes_turns(survey: Survey, size: Size) -> bool:
    """Whether whole tasks may be handed out leaf by leaf, and not just rounded."""
    return survey.reserve or (survey.whole_tasks and not size.fields.isdisjoint(_TURN_FIELDS))


def is_slow(survey: Survey) -> bool:
    """Whether a search may take all its time. A few bytes can stand for a great many nodes."""
    sizes = survey.sizes.values()
    if survey.request.name == "TuneRequest" or any(size.nodes for size in sizes):
        return True
    return solves(survey) and sum(size.agents for size in sizes) > _FEW_AGENTS


def seconds(survey: Survey) -> float:
    """For a request that is not slow."""
    runs = 1
    if survey.request.name == "EvaluateRequest":
        runs = survey.entries.total()
        runs += len(MECHANISMS) if survey.all_mechanisms or not runs else 0
    total = _PER_OTHER_BYTE * survey.other_bytes
    total += _PER_INSTANCE * max(runs, survey.entries.total())
    for size in survey.sizes.values():
        total += _PER_MESSAGE * size.messages.total()
        total += runs * (1 + survey.whole_tasks) * _division(size)
        if takes_turns(survey, size):
            total += runs * _PER_TURN * size.agents
        total += solves(survey) * (_PER_SOLVE + _PER_SOLVE_AGENT * size.agents)
    return total


def _division(size: Size) -> float:
    cells, levels = (size.agents + size.groups) * (1 + size.resources), 1 + size.depth
    if size.fields & _RULE_FIELDS:
        return levels * (_PER_RULED_LEVEL + _PER_RULED_LEVEL_CELL * cells)
    if size.fields & _TREE_FIELDS:
        return levels * (_PER_LEVEL + _PER_LEVEL_CELL * cells)
    return _PER_CELL * cells
