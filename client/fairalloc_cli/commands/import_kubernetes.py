"""fairalloc import kubernetes"""

from typing import Any

import click

from fairalloc._spelling import suggest
from fairalloc_cli import options
from fairalloc_cli.kubernetes.census import Census
from fairalloc_cli.kubernetes.cluster import KUBECTL, read_cluster
from fairalloc_cli.kubernetes.quantities import readable
from fairalloc_cli.writers.documents import print_json, print_yaml, proto_json
from fairalloc_cli.writers.numbers import counted
from fairalloc_cli.writers.terminal import note


def _parse_resources(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> list[str]:
    names = [name.strip() for value in values for name in value.split(",")]
    if not all(names):
        raise click.BadParameter("expected names with commas between, such as cpu,memory")
    return list(dict.fromkeys(names))


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.INPUT_FILE)
@click.option(
    "--by-label",
    "label",
    metavar="KEY",
    help="Make an agent of each value of this pod label, not of each namespace.",
)
@click.option(
    "--resources",
    metavar="NAME,...",
    multiple=True,
    callback=_parse_resources,
    help="The resources to divide.  [default: cpu, memory and the extended ones that pods request]",
)
@click.option("--limit-tasks", is_flag=True, help="Cap each agent at its number of pods.")
@options.output("yaml", "json")
def kubernetes(
    files: tuple[str, ...], label: str | None, resources: list[str], limit_tasks: bool, output: str
) -> None:
    """Make an agent of each namespace in a Kubernetes cluster.

    FILE is what 'kubectl get nodes,pods -A -o json' or '-o yaml' prints, or - for standard input.
    Capacity is what the schedulable nodes can allocate. An agent's demand is the mean request of
    its unfinished pods, and its usage the sum over those that are placed on a node.
    """
    census = Census(read_cluster(files, label, strict=False), resources, label)
    if census.nodes:
        _check_resources(resources, census)
    _check_not_empty(census)
    document = proto_json(census.instance(capped=limit_tasks), defaults=False)
    _report(census)
    if output == "json":
        print_json(document)
    else:
        print_yaml(_with_units(document))


def _check_not_empty(census: Census) -> None:
    if census.nodes and census.tenants:
        return
    missing = "pod that requests any of the resources" if census.nodes else "schedulable node"
    skipped = "".join(f"; skipped {count:,} {what}" for count, what in census.skipped())
    advice = "" if skipped and census.nodes else f"; give it what {KUBECTL} prints"
    raise click.ClickException(f"found no {missing}{skipped}{advice}")


def _check_resources(resources: list[str], census: Census) -> None:
    known = sorted({*census.offered, *census.requested})
    for resource in resources:
        if resource not in known:
            problem = f"no node or pod has {resource!r}; {suggest(resource, known)}"
            raise click.BadParameter(problem, param_hint="'--resources'")


def _report(census: Census) -> None:
    pods = sum(map(len, census.tenants.values()))
    skipped = census.skipped()
    note(
        f"Imported {counted(len(census.tenants), 'agent')} from {counted(pods, 'pod')} "
        f"and {counted(len(census.nodes), 'node')}.{' Skipped:' if skipped else ''}"
    )
    for count, what in skipped:
        note(f"{count:>7,} {what}")
    for remark in census.remarks():
        note(remark)


def _with_units(instance: dict[str, Any]) -> dict[str, Any]:
    agents = [
        agent | {key: readable(agent[key]) for key in ("demand", "usage") if key in agent}
        for agent in instance["agents"]
    ]
    return {"capacity": readable(instance["capacity"]), "agents": agents}
