"""fairalloc rank"""

import click

from fairalloc import Instance, Policy
from fairalloc_cli import options
from fairalloc_cli.calling.connection import Connection, connect
from fairalloc_cli.options.connection import connection_options
from fairalloc_cli.writers.documents import answer_json, print_json
from fairalloc_cli.writers.ranking import print_ranking_csv, print_ranking_table


@click.command()
@options.instance
@options.policy
@click.option(
    "--exclude-from-share",
    metavar="RESOURCE",
    multiple=True,
    help="A resource that counts in nobody's share, such as a scarce GPU. Repeatable.",
)
@options.output("table", "json", "csv")
@connection_options
def rank(
    instance: Instance,
    units: dict[str, str],
    policy: Policy,
    exclude_from_share: tuple[str, ...],
    output: str,
    connection: Connection,
) -> None:
    """Order the agents in FILE by who should launch a task next.

    FILE is an instance, as for 'fairalloc allocate', with each agent's usage or running tasks. An
    agent with shapes is ranked once for each. The mechanism is drf, tsf, family, or unb with a
    --special-resource.
    """
    with connect(connection) as client:
        ranking = client.rank(instance, policy, exclude_from_share=exclude_from_share)

    if output == "json":
        print_json(answer_json(ranking, instance))
    elif output == "csv":
        print_ranking_csv(instance, ranking)
    else:
        print_ranking_table(instance, ranking, units)
