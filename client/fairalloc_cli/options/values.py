"""What all options are built from: amounts, formats and stacks of flags."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import click

from fairalloc_files.quantities import Quantity, parse_quantity

Command: TypeAlias = Callable[..., None]


def parse_quantities(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> dict[str, Quantity]:
    """The callback of a repeatable option whose values look like `cpu=500m,memory=2Gi`."""
    amounts = {}
    for pair in (pair for value in values for pair in value.split(",")):
        resource, _, amount = (part.strip() for part in pair.rpartition("="))
        if not resource:
            raise click.BadParameter(f"expected RESOURCE=NUMBER, not {pair!r}")
        if resource in amounts:
            raise click.BadParameter(f"{resource!r} is given twice")
        try:
            amounts[resource] = parse_quantity(amount)
        except ValueError as error:
            raise click.BadParameter(f"{resource}: {error}") from None
    return amounts


def parse_amounts(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[str, float]:
    """The same, without the suffixes."""
    quantities = parse_quantities(context, option, values)
    return {resource: quantity.value for resource, quantity in quantities.items()}


def output(*formats: str) -> Callable[[Command], Command]:
    """`--output`, with the first of `formats` as its default."""
    return click.option(
        "--output",
        "-o",
        type=click.Choice(formats, case_sensitive=False),
        default=formats[0],
        show_default=True,
        help="The format to print.",
    )


def with_options(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    """Apply `options` as if they were stacked above `command`, in this order."""
    for option in reversed(options):
        command = option(command)
    return command
