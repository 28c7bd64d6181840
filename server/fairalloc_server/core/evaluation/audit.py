"""Checking any allocation against the instance's rules, and for fairness."""

from fairalloc_server.core.evaluation import fairness, rules
from fairalloc_server.core.evaluation.findings import Findings, Property
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import Budget


def audit(allocation: Allocation, budget: Budget) -> dict[Property, Findings]:
    """The findings for each property that is broken."""
    findings = {
        Property.FEASIBLE: rules.overdrawn(allocation),
        Property.SHARING_INCENTIVE: fairness.short(allocation),
        Property.ENVY_FREE: fairness.envious(allocation, budget),
        Property.PARETO_OPTIMAL: fairness.able_to_grow(allocation, budget),
        Property.FLOORS_MET: rules.below_floor(allocation, budget),
        Property.GUARANTEES_MET: rules.below_guarantee(allocation, budget),
        Property.WHOLE_TASKS: rules.fractional(allocation),
        Property.PLACEABLE: rules.left_out(allocation),
    }
    return {broken: found for broken, found in findings.items() if found.count}
