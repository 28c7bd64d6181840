"""fairalloc export"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import click

from fairalloc import Allocation, Instance, Policy
from fairalloc_cli import options
from fairalloc_cli.connection import Connection, connect
from fairalloc_cli.connection_options import connection_options
from fairalloc_cli.kubernetes.kubectl_yaml import kubectl_yaml
from fairalloc_cli.kubernetes.manifests import (
    Manifest,
    kueue_queues,
    resource_quotas,
    volcano_queues,
)
from fairalloc_cli.kubernetes.quotas import Quota, round_to_quotas
from fairalloc_cli.leaves import has_shapes, holdings, leaves_of
from fairalloc_cli.writers.documents import print_json
from fairalloc_cli.writers.terminal import note, warn


@click.group()
def export() -> None:
    """Allocate, and print the quotas for 'kubectl apply'.

    Amounts are rounded down, devices and huge pages are whole, and totals fit the capacity.
    """


def _exporter(manifests_of: Callable[..., Iterable[Manifest]]) -> options.Command:
    """A command that allocates FILE, and prints what `manifests_of` makes of the quotas."""

    @options.instance
    @options.policy
    @options.output("yaml", "json")
    @connection_options
    @functools.wraps(manifests_of)
    def command(
        *,
        instance: Instance,
        units: Mapping[str, str],
        policy: Policy,
        output: str,
        connection: Connection,
        **settings: Any,
    ) -> None:
        del units  # a quantity takes whichever suffix spells it exactly
        with connect(connection) as client:
            allocation = client.allocate(instance, policy)
        quotas = round_to_quotas(instance, allocation)
        manifests = list(manifests_of(quotas, **settings))

        _warn(instance, allocation, quotas)
        if output == "json":
            print_json({"apiVersion": "v1", "kind": "List", "items": manifests})
        else:
            click.echo(kubectl_yaml(manifests), nl=False)

    return command


def _warn(instance: Instance, allocation: Allocation, quotas: Sequence[Quota]) -> None:
    """Say what an operator should know before applying the quotas."""
    warn(allocation.warnings)
    _warn_of_unwritten_fields(instance)
    agents = [quota for quota in quotas if not quota.is_group]
    needs = {(leaf.agent, r) for leaf in leaves_of(instance) for r, n in leaf.demand.items() if n}
    for quota, usage in zip(agents, holdings(instance), strict=True):
        amounts = {resource: float(amount) for resource, amount in quota.amounts.items()}
        if none := [r for r, amount in amounts.items() if not amount and (quota.name, r) in needs]:
            note(f"Warning: {quota.name} needs {', '.join(none)} and gets none")
        if over := [r for r, amount in amounts.items() if usage.get(r, 0) > amount]:
            note(f"Warning: {quota.name} now holds more {', '.join(over)} than its quota")


def _warn_of_unwritten_fields(instance: Instance) -> None:
    if has_shapes(instance):
        note("Warning: an agent's shapes share one quota, which is their total")
    if any(agent.pools or any(shape.pools for shape in agent.shapes) for agent in instance.agents):
        note("Warning: a quota is the total over an agent's pools, and does not keep it to them")
    for field in "limit", "guarantee", "priority":
        if any(instance.column(field)) or any(getattr(group, field) for group in instance.groups):
            note(
                f"Warning: each {field} counts in the amounts, but is not written to the "
                "manifests, so the cluster will not enforce it"
            )


@export.command()
@_exporter
def volcano(quotas: Sequence[Quota]) -> Iterable[Manifest]:
    """Print a Volcano Queue for each agent and group.

    FILE is an instance, as for 'fairalloc allocate'. A grant becomes the queue's spec.deserved,
    and a group its parent.
    """
    return volcano_queues(quotas)


@export.command()
@_exporter
@click.option(
    "--flavor",
    metavar="NAME",
    default="default-flavor",
    show_default=True,
    help="The ResourceFlavor that the quotas are in.",
)
@click.option(
    "--cohort",
    metavar="NAME",
    default="",
    help="A cohort above all queues and groups, so that they can borrow what others leave idle.",
)
def kueue(quotas: Sequence[Quota], flavor: str, cohort: str) -> Iterable[Manifest]:
    """Print a Kueue ClusterQueue for each agent.

    FILE is an instance, as for 'fairalloc allocate'. A grant becomes the queue's nominalQuota,
    and a group its Cohort.
    """
    return kueue_queues(quotas, flavor=flavor, cohort=cohort)


@export.command("resource-quota")
@_exporter
@click.option(
    "--name",
    metavar="NAME",
    default="fairalloc",
    show_default=True,
    help="What to call the ResourceQuota in each namespace.",
)
def resource_quota(quotas: Sequence[Quota], name: str) -> Iterable[Manifest]:
    """Print a ResourceQuota for each agent's namespace.

    FILE is an instance, as for 'fairalloc allocate'. A grant becomes the hard limit on the
    namespace's requests.
    """
    manifests = list(resource_quotas(quotas, name=name))
    for quota in quotas:
        zeros = [resource for resource in ("cpu", "memory") if quota.amounts.get(resource) == 0]
        if zeros and not quota.is_group:
            note(
                f"Warning: with a quota of 0, {quota.name} admits only pods that request "
                f"exactly 0 {' and '.join(zeros)}"
            )
    return manifests
