"""The columns of an AgentTable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import Mask, Matrix, Vector
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.contract.roster import Roster, column_name, is_matrix
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.names import check_names


class Table(Columns):
    def __init__(self, table: instance_pb2.AgentTable, roster: Roster) -> None:
        super().__init__(roster, roster.leaves)
        self._given = {column.name: values for column, values in table.ListFields()}
        self._rows: list[int] | None = None  # where the table's resources go, unless in order
        if (names := roster.columns or []) != roster.resources:
            path = f"{roster.path}.agent_table.resources"
            check_names(names, "resource", lambda index: f"{path}[{index}]")
            self._rows = [
                roster.row(name, f"{path}[{index}]", "the table has")
                for index, name in enumerate(names)
            ]

    def has(self, field: str) -> bool:
        return column_name(field) in self._given

    def values(self, field: str) -> Sequence[Any]:
        return self._given[column_name(field)][:]  # type: ignore[no-any-return]

    def omitted(self, field: str, amounts: Matrix | None) -> Mask | bool:
        return not self.has(field)

    def _numbers(self, field: str, default: float) -> Vector | None:
        return np.require(self._given[column_name(field)], float, "W")

    def _amounts(self, field: str) -> Matrix:
        given = np.asarray(self._given[column_name(field)]).reshape(self.size, -1).T
        if self._rows is None:
            return given.copy()
        filled = self.zeros()
        filled[self._rows] = given
        return filled


def table_size(table: instance_pb2.AgentTable, path: str, needs_demands: bool) -> int:
    """The number of agents. The first column that is given sets it, and the rest must agree."""
    path, width = f"{path}.agent_table", len(table.resources)
    size, first = 0, "demands" if needs_demands else ""
    for descriptor, values in table.ListFields():
        if (column := descriptor.name) == "resources":
            continue
        found, cells = len(values), width if is_matrix(descriptor) else 1
        if not cells or found % cells:
            description = f"{found} values do not make whole rows of {width} resources"
            raise RefusalError(Reason.INVALID_SHAPE, f"{path}.{column}", description)
        if first in ("", column):
            size, first = found // cells, column
        elif found != size * cells:
            description = f"covers {found // cells} agents, but {first} covers {size}"
            raise RefusalError(Reason.INVALID_SHAPE, f"{path}.{column}", description)
    return size
