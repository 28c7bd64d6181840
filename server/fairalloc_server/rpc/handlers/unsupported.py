"""Why a mechanism does not accept an instance, in the request's own terms."""

from fairalloc_server.core.model.errors import Feature, UnsupportedError, Witness
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.contract.enums import mechanism_label
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number, quoted
from fairalloc_server.rpc.contract.roster import Roster

_QUEUE_FIELDS = {
    Feature.SHAPES: ("shapes", "shapes", "some"),
    Feature.PRIORITIES: ("priority", "unequal priorities", "a sibling of another priority"),
    Feature.GUARANTEES: ("guarantee", "guarantees", "one"),
    Feature.POOLS: ("pools", "pools", "some"),
    Feature.LIMITS: ("limit", "limits", "one"),
}


def explain(error: UnsupportedError, instance: Instance, roster: Roster) -> RefusalError:
    field, cause = _cause(error.witness, instance, roster)
    alternatives = ", ".join(map(mechanism_label, error.alternatives))
    return RefusalError(
        Reason.INSTANCE_NOT_ACCEPTED,
        field,
        f"{mechanism_label(error.mechanism)} {cause}. This instance is accepted by {alternatives}",
    )


def _cause(witness: Witness, instance: Instance, roster: Roster) -> tuple[str, str]:
    feature = witness.feature
    if feature in (Feature.GROUPS, Feature.NODES):
        return f"{roster.path}.{feature.name.lower()}", f"does not accept {feature.name.lower()}"
    if (queue := roster.queue(witness.agent, witness.group)) is None:
        return f"{roster.path}.capacity", f"needs two resources, not {len(roster.resources)}"
    who = roster.who(queue)
    if feature in _QUEUE_FIELDS:
        field, what, own = _QUEUE_FIELDS[feature]
        return roster.field(queue, field), f"does not accept {what}, and {who} has {own}"
    if witness.resource is None:
        field, column, what = {
            Feature.FLOORS: ("min_tasks", instance.min_tasks, "floors"),
            Feature.CAPS: ("max_tasks", instance.max_tasks, "caps"),
            Feature.WEIGHTS: ("weight", instance.weights, "unequal weights"),
        }[feature]
        assert column is not None
        cause = f"does not accept {what}, and the {field} of {who} is {number(column[queue])}"
        return roster.field(queue, field), cause
    resource = roster.resources[witness.resource]
    amount = number(instance.demand[witness.resource, queue])
    if feature is Feature.ZERO_DEMANDS:
        rule = "needs two resources that every agent demands"
    else:
        rule = "accepts a third resource only where it is every agent's least needed"
    return (
        roster.field(queue, "demand", resource),
        f"{rule}, and {who} demands {amount} of {quoted(resource)}",
    )
