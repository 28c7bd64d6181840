"""fairalloc mechanisms"""

import click

from fairalloc_cli import options
from fairalloc_cli.connection import connect
from fairalloc_cli.writers.documents import print_json, proto_json
from fairalloc_cli.writers.mechanisms import print_mechanisms_csv, print_mechanisms_table


@click.command()
@options.output("table", "json", "csv")
@options.server
@options.timeout
def mechanisms(output: str, server: str | None, timeout: float) -> None:
    """List what each mechanism accepts and promises."""
    with connect(server, timeout) as client:
        offered = client.list_mechanisms()

    if output == "json":
        print_json(proto_json(offered, defaults=True))
    elif output == "csv":
        print_mechanisms_csv(offered)
    else:
        print_mechanisms_table(offered)
