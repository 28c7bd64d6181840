"""fairalloc mechanisms"""

import click

from fairalloc_cli import options
from fairalloc_cli.calling.connection import Connection, connect
from fairalloc_cli.options.connection import connection_options
from fairalloc_cli.writers.documents import print_json, proto_json
from fairalloc_cli.writers.mechanisms import print_mechanisms_csv, print_mechanisms_table


@click.command()
@options.output("table", "json", "csv")
@connection_options
def mechanisms(output: str, connection: Connection) -> None:
    """List what each mechanism accepts and promises."""
    with connect(connection) as client:
        offered = client.list_mechanisms()

    if output == "json":
        print_json(proto_json(offered, defaults=True))
    elif output == "csv":
        print_mechanisms_csv(offered)
    else:
        print_mechanisms_table(offered)
