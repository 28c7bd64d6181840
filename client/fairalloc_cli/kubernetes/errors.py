"""How an export says that it can't be done."""

import click


class ExportError(click.ClickException):
    """Something in the instance that the cluster would reject or misread."""
