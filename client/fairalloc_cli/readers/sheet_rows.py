"""The rows of an instance's sheet that are not agents: comments and totals."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from fairalloc import Agent
from fairalloc_cli.readers.sheet import COMMENT_MARKS, Row, Sheet
from fairalloc_cli.readers.sheet_columns import TEXT_FIELDS, Column
from fairalloc_files.listing import listed

_TOTAL = r"(grand|sub)?[ _-]*totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計"
_TOTAL_NAME = re.compile(rf"\W*({_TOTAL})\W*", re.IGNORECASE)
_TOTAL_IN_NAME = re.compile(rf"(^|\s)\W?({_TOTAL})\W?(\s|$)", re.IGNORECASE)  # "prod total"
_NUMBERED = re.compile(r"#\d+")
_MOST_SUMMED = 20  # rows; each takes a pass over the sheet


def without_comments(
    sheet: Sheet, columns: Mapping[int, Column], kept: Collection[str]
) -> list[Row]:
    """A row is commented out by a mark at its start, unless all rows start so, or it is like #1."""
    first = min(columns)
    is_text = columns[first].field in TEXT_FIELDS
    marked = {
        row.line: row
        for row in sheet.rows
        if (cell := row.cells[first]).startswith(COMMENT_MARKS)
        and not (cell in kept or (is_text and _NUMBERED.fullmatch(cell)))
    }
    if not marked or len(marked) == len(sheet.rows):
        return sheet.rows
    top = next(iter(marked.values()))
    names = listed([repr(row.cells[first]) for row in marked.values()])
    if columns[first].field == "group":
        sheet.warn(top, f"read {names} as a group; delete a row that is commented out")
        return sheet.rows
    sheet.warn(top, f"skipped {names} as commented out; --keep-row NAME reads one as an agent")
    return [row for row in sheet.rows if row.line not in marked]


def check_totals(sheet: Sheet, agents: Sequence[Agent], kept: Collection[str]) -> None:
    """Of the rows that are named like totals, refuse one that adds up and doubt the rest."""
    named = [
        index
        for index, agent in enumerate(agents)
        if (_TOTAL_NAME.fullmatch(agent.name) or _TOTAL_IN_NAME.search(agent.name))
        and agent.name not in kept
    ]
    for index in named[:_MOST_SUMMED]:
        if _adds_up(agents[index], agents[:index], agents[index + 1 :]):
            remedy = f"delete it, or give --keep-row {agents[index].name!r}"
            raise sheet.error(
                sheet.rows[index], f"this row is a total of others, not an agent; {remedy}"
            )
    if named:
        names = listed([repr(agents[index].name) for index in named])
        remedy = "delete a row of totals, or confirm an agent with --keep-row NAME"
        sheet.warn(sheet.rows[named[0]], f"read {names} as an agent; {remedy}")


def _adds_up(total: Agent, above: Sequence[Agent], below: Sequence[Agent]) -> bool:
    others = [*above, *below]
    if len(others) < 2 or not total.demand:  # then only its name and place can tell
        is_last = bool(above) and not below
        return is_last and bool(_TOTAL_NAME.fullmatch(total.name)) and _sums(total, others)[-1]
    if _sums(total, others)[-1]:
        return True
    # A subtotal, or a total from before rows were added. With one resource, that may be chance.
    runs = (above, above[::-1], below, below[::-1])
    return len(total.demand) > 1 and any(any(_sums(total, run)[1:]) for run in runs)


def _sums(total: Agent, agents: Iterable[Agent]) -> list[bool]:
    """Whether `total` is the sum of the first agent, of the first two, and so on."""
    sums = dict.fromkeys(total.demand, 0.0)
    matches = []
    for agent in agents:
        sums = {name: amount + agent.demand.get(name, 0) for name, amount in sums.items()}
        matches.append(all(math.isclose(sums[r], total.demand[r], rel_tol=0.01) for r in sums))
    return matches
