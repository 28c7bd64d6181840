"""fairalloc controller"""

import click


@click.group()
def controller() -> None:
    """Share a live Kubernetes cluster fairly among the labelled namespaces."""
