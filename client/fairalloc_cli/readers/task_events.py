"""The task_events table of Google's 2011 cluster trace: CSV without a header."""

import csv
import math
import reprlib
from collections.abc import Iterator
from typing import NamedTuple

from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.text import read_lines

_COLUMNS = 13
_JOB, _TASK_INDEX, _EVENT_TYPE, _USER, _CPU, _MEMORY = 2, 3, 5, 6, 9, 10
_SUBMIT = 0


class TaskEvent(NamedTuple):
    """One row. Requests are fractions of the largest machine, and 0 where the trace has none."""

    task: tuple[int, int]  # the job, and the index within it
    is_submission: bool
    user: str
    cpu: float
    memory: float


def read_task_events(path: str) -> Iterator[TaskEvent]:
    rows = csv.reader(read_lines(path))
    try:
        for row in rows:
            if "".join(row).strip():
                yield _event(row)
    except (ValueError, csv.Error) as error:
        raise InputError(path, f"not a row of task_events: {error}", rows.line_num) from None


def _event(row: list[str]) -> TaskEvent:
    if len(row) != _COLUMNS:
        raise ValueError(f"expected {_COLUMNS} columns separated by commas, found {len(row)}")
    return TaskEvent(
        task=(_integer(row[_JOB], "job ID"), _integer(row[_TASK_INDEX], "task index")),
        is_submission=_integer(row[_EVENT_TYPE], "event type") == _SUBMIT,
        user=row[_USER].strip(),
        cpu=_request(row[_CPU], "CPU"),
        memory=_request(row[_MEMORY], "memory"),
    )


def _integer(cell: str, column: str) -> int:
    try:
        return int(cell)
    except ValueError:
        raise ValueError(f"the {column} is {reprlib.repr(cell)}, not an integer") from None


def _request(cell: str, resource: str) -> float:
    try:
        amount = float(cell.strip() or 0)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise ValueError(f"the {resource} request is {reprlib.repr(cell)}, not a number from 0 up")
    return amount
