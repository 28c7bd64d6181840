"""Public: what a mechanism is told, and what it answers."""

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.policy import MonotoneFunction, Objective, Policy
from fairalloc_server.core.model.score import Score

__all__ = ["MonotoneFunction", "Objective", "Outcome", "Policy", "Score"]
