"""The options that make a Policy."""

import functools
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import click

from fairalloc import MECHANISMS, OBJECTIVES, Policy, Score
from fairalloc_cli.options.files import INPUT_FILE, current_notation
from fairalloc_cli.options.values import Command, parse_amounts, with_options
from fairalloc_cli.readers.policy import read_policy
from fairalloc_cli.writers.flags import ADJUSTMENTS

_HISTORY = click.option(
    "--history",
    type=float,
    metavar="NUMBER",
    help="How much past_usage counts. At 1, each fair share's worth of it halves a weight.  "
    "[default: 0]",
)
_ADJUSTMENT_FLAGS = (
    click.option("--whole-tasks", is_flag=True, help="Hand out no fractions of a task."),
    _HISTORY,
    click.option(
        "--keep-running", is_flag=True, help="Take nothing back: all keep their running_tasks."
    ),
    click.option(
        "--reserve",
        is_flag=True,
        help="With --whole-tasks, hold room for what is owed and does not fit yet, and say why "
        "each agent waits.",
    ),
    click.option("--keep-in-place", is_flag=True, help="With --whole-tasks, never move a task."),
)


def adjustments(command: Command) -> Command:
    """Add the flags that go on top of any policy. `command` gets the fields that they set."""

    @functools.wraps(command)
    def with_adjustments(**arguments: Any) -> None:
        command(adjustments=_take_given(arguments, ADJUSTMENTS), **arguments)

    return with_options(_ADJUSTMENT_FLAGS, with_adjustments)


_POLICY_FLAGS = (
    click.option(
        "--policy",
        "policy_file",
        metavar="FILE",
        type=INPUT_FILE,
        help="A policy, such as 'fairalloc tune' prints, in place of --mechanism and its settings.",
    ),
    click.option(
        "--mechanism",
        "-m",
        type=click.Choice(MECHANISMS, case_sensitive=False),
        help="The rule; see 'fairalloc mechanisms'.  [default: drf]",
    ),
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES, case_sensitive=False),
        help="hybrid, fair-optimum: what to aim for.  [default: welfare]",
    ),
    click.option(
        "--special-resource",
        metavar="RESOURCE",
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
    """Add the flags of a Policy, and hand them to `command` as `policy`."""
    return _with_policy(command, _ADJUSTMENT_FLAGS)


def controller_policy(command: Command) -> Command:
    """The same, without the flags that the controller sets itself."""

    @functools.wraps(command)
    def checked(*, policy: Policy, **arguments: Any) -> None:
        if policy.mechanism not in (None, "drf", "unb", "family"):  # these take shapes on nodes
            raise click.UsageError("the controller's --mechanism must be drf, unb or family")
        command(policy=policy, **arguments)

    return _with_policy(checked, [_HISTORY])


def _with_policy(command: Command, adjustment_flags: Iterable[Any]) -> Command:
    @functools.wraps(command)
    def with_policy(*, policy_file: str | None, **arguments: Any) -> None:
        adjustments = _take_given(arguments, ADJUSTMENTS)
        terms = _take_given(arguments, [field.name for field in fields(Score)])
        settings = _take_given(arguments, ["mechanism", "objective", "special_resource"])
        chosen = Policy(**settings, score=Score(**terms) if terms else None)
        if policy_file is not None:
            if chosen != Policy():
                raise click.UsageError("give --policy, or --mechanism and its settings, not both")
            chosen = read_policy(policy_file, current_notation().encoding)
        command(policy=replace(chosen, **adjustments), **arguments)

    return with_options((*_POLICY_FLAGS, *adjustment_flags), with_policy)


def _take_given(arguments: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these arguments, and return those that were given. 0 counts as given."""
    taken = {name: arguments.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value or isinstance(value, float)}
