"""Allocations measured against the best fair one."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY

from fairalloc._allocation import Allocation, AllocationWarning
from fairalloc._columns import Column
from fairalloc._policy import Policy
from fairalloc._value import TableValue, Value
from fairalloc.v1 import evaluation_pb2, service_pb2


class Proposal(TableValue, message=evaluation_pb2.Proposal, kw_only=False):
    """An allocation made elsewhere: each agent's tasks, in the order of the instance.

    An agent with shapes has a value for each of them, as in `Allocation.leaf_tasks`. With
    `whole_tasks`, counts must be whole, and an agent can grow only if a further task or gang fits.
    """

    name: str
    tasks: Column
    _: KW_ONLY
    whole_tasks: bool = False


class Optimum(Value, message=evaluation_pb2.Optimum):
    """The best fair `value` found, and a proved `upper_bound`. They agree when it is `exact`."""

    value: float
    upper_bound: float
    exact: bool
    allocation: Allocation


class Violation(Value, message=evaluation_pb2.Violation):
    """A witness of a broken property.

    Attributes:
        property: "feasible", "sharing-incentive", "envy-free", "pareto-optimal", "floors-met",
            "guarantees-met", "whole-tasks" or "placeable".
        resource: That of the capacity, limit or guarantee.
        amount: Tasks; with a `resource`, the excess or shortfall in its units.
        group: Set instead of `agent` for a group's limit or guarantee.
    """

    property: str
    agent: str
    agent_index: int | None
    envied_agent: str
    envied_agent_index: int | None
    resource: str
    amount: float
    shape: str = ""
    envied_shape: str = ""
    group: str = ""


class ViolationCount(Value, message=evaluation_pb2.ViolationCount):
    """How many violations a property has, listed or not."""

    property: str
    count: int


class Report(Value, message=evaluation_pb2.Report):
    """How good and how fair one policy or proposal is.

    Attributes:
        policy: None for a proposal.
        alpha: The fraction of agents for whom the special resource is not dominant.
        beta: Their mean normalised demand for it.
        welfare_ratio: The optimum ÷ what was reached; None when undefined or infinite.
        welfare_bound: That ratio's proved worst case, where there is one.
        violations: The first 100 for each property.
        placeable: For a proposal on nodes, the largest fraction of its welfare that can be placed.
    """

    name: str
    policy: Policy | None
    allocation: Allocation
    alpha: float | None
    beta: float | None
    welfare_ratio: float | None
    utilization_ratio: float | None
    welfare_bound: float | None
    utilization_bound: float | None
    violations: Sequence[Violation]
    violation_counts: Sequence[ViolationCount]
    placeable: float | None = None


class Evaluation(Value, message=service_pb2.EvaluateResponse):
    """The optima, None where there are none, and the reports. `evaluation["drf"]` is one."""

    welfare_optimum: Optimum | None
    utilization_optimum: Optimum | None
    reports: Sequence[Report]
    warnings: Sequence[AllocationWarning]

    def __len__(self) -> int:
        return len(self.reports)

    def __getitem__(self, name: str | int) -> Report:
        if isinstance(name, str):
            return {report.name: report for report in self.reports}[name]
        return self.reports[name]

    def __contains__(self, name: object) -> bool:
        return any(report.name == name for report in self.reports)

    def __iter__(self) -> Iterator[Report]:
        return iter(self.reports)
