"""The options that commands share, each declared once."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import click

from fairalloc import MECHANISMS, OBJECTIVES, Policy, Score
from fairalloc_cli.readers.quantities import parse_quantity

Command: TypeAlias = Callable[..., None]


def parse_amounts(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> dict[str, float]:
    """The callback of a repeatable option whose values look like `cpu=500m,memory=2Gi`."""
    amounts = {}
    for pair in (pair for value in values for pair in value.split(",")):
        resource, _, amount = (part.strip() for part in pair.rpartition("="))
        if not resource:
            raise click.BadParameter(f"expected RESOURCE=NUMBER, not {pair!r}")
        if resource in amounts:
            raise click.BadParameter(f"{resource!r} is given twice")
        try:
            amounts[resource] = parse_quantity(amount).value
        except ValueError as error:
            raise click.BadParameter(f"{resource}: {error}") from None
    return amounts


whole_tasks = click.option("--whole-tasks", is_flag=True, help="Hand out no fractions of a task.")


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


_POLICY_FLAGS = (
    click.option(
        "--mechanism",
        "-m",
        type=click.Choice(MECHANISMS, case_sensitive=False),
        help="The rule; see 'fairalloc mechanisms'.  [default: drf]",
    ),
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES, case_sensitive=False),
        help="hybrid: what to aim for.  [default: welfare]",
    ),
    click.option(
        "--special-resource",
        metavar="RESOURCE",
        default="",
        help="unb: the resource to even out.  [default: the majority's dominant resource]",
    ),
    click.option(
        "--coefficient",
        "coefficients",
        metavar="RESOURCE=NUMBER",
        multiple=True,
        callback=parse_amounts,
        help="family: a resource's coefficient in the score. Repeat it for others.",
    ),
    click.option(
        "--default-coefficient",
        type=float,
        help="family: the coefficient of the other resources.  [default: 0]",
    ),
    click.option("--exponent", type=float, help="family: the score's exponent.  [default: 1]"),
    click.option(
        "--dominant",
        type=float,
        help="family: the coefficient of the dominant share.  [default: 0]",
    ),
)


def policy(command: Command) -> Command:
    """Add the flags of a Policy, and hand them to `command` as one argument, `policy`."""

    @functools.wraps(command)
    def with_policy(
        *, mechanism: str | None, objective: str | None, special_resource: str, **arguments: Any
    ) -> None:
        terms = {
            name: value
            for name in ("coefficients", "default_coefficient", "exponent", "dominant")
            if (value := arguments.pop(name)) not in (None, {})
        }
        score = Score(**terms) if terms else None
        chosen = Policy(
            mechanism, objective=objective, special_resource=special_resource, score=score
        )
        command(policy=chosen, **arguments)

    decorated: Command = with_policy
    for flag in reversed(_POLICY_FLAGS):
        decorated = flag(decorated)
    return decorated
