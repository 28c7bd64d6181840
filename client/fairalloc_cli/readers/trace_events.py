"""The task_events table of Google's 2011 cluster trace: CSV without a header."""

import csv
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from fairalloc_files.errors import InputError
from fairalloc_files.text import read_lines

_COLUMNS = 13
_TIME, _JOB, _TASK_INDEX, _EVENT_TYPE, _USER, _CPU, _MEMORY = 0, 2, 3, 5, 6, 9, 10
# An end is an eviction, a failure, a finish, a kill or a loss.
_KINDS = {0: "submission", 1: "start", **dict.fromkeys(range(2, 7), "end")}
_AFTER_THE_TRACE = 2**63 - 1  # the timestamp of an event whose time is unknown

_Row = TypeVar("_Row")


class TaskEvent(NamedTuple):
    """One row. Requests are fractions of the largest machine, and 0 where the trace has none."""

    task: tuple[int, int]  # the job, and the index within it
    kind: str  # "submission", "start", "end" or "other"
    user: str
    cpu: float
    memory: float

    @property
    def requests_both(self) -> bool:
        return self.cpu > 0 and self.memory > 0


def read_task_events(paths: Iterable[str]) -> Iterator[TaskEvent]:
    for path in paths:
        yield from _read(path, _event)


def read_timed_events(path: str) -> Iterator[tuple[float, TaskEvent]]:
    """The events that happened during the trace, each with its time in seconds."""
    latest = 0

    def timed(row: list[str]) -> tuple[int, TaskEvent]:
        event, time = _event(row), _integer(row[_TIME], "timestamp")
        if time < latest:
            raise ValueError(f"the timestamp goes back from {latest} to {reprlib.repr(time)}")
        return time, event

    for time, event in _read(path, timed):
        if time < _AFTER_THE_TRACE:
            latest = time
            yield time / 1e6, event


def _read(path: str, parse: Callable[[list[str]], _Row]) -> Iterator[_Row]:
    rows = csv.reader(read_lines(path))
    try:
        for row in rows:
            if "".join(row).strip():
                yield parse(row)
    except (ValueError, csv.Error) as error:
        raise InputError(path, f"not a row of task_events: {error}", rows.line_num) from None


def _event(row: list[str]) -> TaskEvent:
    if len(row) != _COLUMNS:
        raise ValueError(f"expected {_COLUMNS} columns separated by commas, found {len(row)}")
    return TaskEvent(
        task=(_integer(row[_JOB], "job ID"), _integer(row[_TASK_INDEX], "task index")),
        kind=_KINDS.get(_integer(row[_EVENT_TYPE], "event type"), "other"),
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
