"""The error of an export."""

import click


class ExportError(click.ClickException):
    """Something in the instance that the cluster would reject or misread."""
