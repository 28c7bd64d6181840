"""Whole tasks on single nodes."""

from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import Budget


def pack(divisible: Allocation, budget: Budget) -> Allocation:
    raise NotImplementedError


def pack_proposal(proposal: Allocation, divisible: Allocation, budget: Budget) -> Allocation:
    raise NotImplementedError
