"""fairalloc allocate"""

import click

from fairalloc import Instance, Policy
from fairalloc_cli import options
from fairalloc_cli.connection import Connection, connect
from fairalloc_cli.connection_options import connection_options
from fairalloc_cli.writers.allocation import print_allocation_csv, print_allocation_table
from fairalloc_cli.writers.documents import print_json, proto_json


@click.command()
@options.instance
@options.policy
@options.output("table", "json", "csv")
@connection_options
def allocate(
    instance: Instance, units: dict[str, str], policy: Policy, output: str, connection: Connection
) -> None:
    """Divide the cluster in FILE among its agents.

    FILE is an instance as YAML, JSON or CSV, or - for standard input. Amounts may be Kubernetes
    quantities, such as 500m or 18Gi.
    """
    with connect(connection) as client:
        allocation = client.allocate(instance, policy)

    if output == "json":
        print_json({"allocation": proto_json(allocation, defaults=True)})
    elif output == "csv":
        print_allocation_csv(instance, policy, allocation)
    else:
        print_allocation_table(instance, policy, allocation, units)
