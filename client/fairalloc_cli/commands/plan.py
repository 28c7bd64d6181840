"""fairalloc plan"""

import click

from fairalloc import Policy
from fairalloc_cli import options, plan_options
from fairalloc_cli.connection import Connection, connect
from fairalloc_cli.connection_options import connection_options
from fairalloc_cli.writers.documents import print_json
from fairalloc_cli.writers.plan import plan_json, print_plan
from fairalloc_kubernetes.plan.planner import make_plan
from fairalloc_kubernetes.targets.of_plan import TARGETS, manifests_of_plan
from fairalloc_kubernetes.targets.printing import print_manifests


@click.command()
@click.argument("dumps", metavar="DUMP...", nargs=-1, required=True, type=options.INPUT_FILE)
@plan_options.config
@plan_options.pool_label
@click.option(
    "--manifests",
    "target",
    type=click.Choice(TARGETS, case_sensitive=False),
    help="Print the quotas for 'kubectl apply': as YAML, or as a List with --output json.",
)
@click.option(
    "--name",
    metavar="NAME",
    default="fairalloc",
    show_default=True,
    help="With --manifests, what to call each ResourceQuota and LimitRange, or Kueue's top cohort.",
)
@options.policy
@options.output("table", "json")
@connection_options
def plan(
    dumps: tuple[str, ...],
    config: str | None,
    pool_label: str,
    target: str | None,
    name: str,
    policy: Policy,
    output: str,
    connection: Connection,
) -> None:
    """Work out a quota for each namespace of a Kubernetes cluster.

    DUMP is what 'kubectl get nodes,pods,resourcequotas,limitranges -A -o json' prints, or - for
    standard input. Each tenant is granted its fair part of what its pods ask for, and its quota
    adds a part of what is left.
    """
    survey = plan_options.read_survey(dumps, config, pool_label)
    with connect(connection) as client:
        result = make_plan(client, survey, policy)

    if target:
        warnings = [warning.message for warning in result.warnings]
        manifests = manifests_of_plan(result, target, name=name, warn=warnings.append)
        print_manifests(manifests, warnings, output)
    elif output == "json":
        print_json(plan_json(result))
    else:
        print_plan(result)
