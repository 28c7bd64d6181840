"""The options that commands share, each declared once."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import click

from fairalloc import MECHANISMS, OBJECTIVES, Instance, Policy, Score
from fairalloc_cli.doubts import doubts_about
from fairalloc_cli.readers.instance import read_instance
from fairalloc_cli.readers.policy import read_policy
from fairalloc_cli.writers.terminal import note
from fairalloc_files.decimals import DECIMAL_MARKS
from fairalloc_files.errors import located
from fairalloc_files.notation import ANY_CODE_PAGE, Notation
from fairalloc_files.quantities import Quantity, parse_quantity

Command: TypeAlias = Callable[..., None]


class _InputFile(click.Path):
    """A file to read, or - for standard input. The reader says why one can't be opened."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "-" and ctx:
            if ctx.meta.get("fairalloc.stdin_taken"):
                self.fail("only one file can come from standard input", param, ctx)
            ctx.meta["fairalloc.stdin_taken"] = True
        return super().convert(value, param, ctx)


INPUT_FILE = _InputFile(allow_dash=True, readable=False)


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


def _check_encoding(
    _context: click.Context, _option: click.Parameter, name: str | None
) -> str | None:
    try:
        if name is not None:
            "a".encode(name)  # codecs.lookup would let base64 and the like through
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is not a known encoding, such as cp1252") from None
    return name


def notation(command: Command) -> Command:
    """Add the flags of a Notation. It applies to every file, so it is kept as click's `obj`."""

    @click.option(
        "--encoding",
        metavar="NAME",
        callback=_check_encoding,
        help="The code page, such as cp1252, of any file that is not UTF-8 or UTF-16.",
    )
    @click.option(
        "--decimal-mark",
        type=click.Choice(list(DECIMAL_MARKS), case_sensitive=False),
        help="For CSV that leaves it open whether 1,234 has decimals.",
    )
    @click.option(
        "--ignore-column",
        metavar="HEADING",
        multiple=True,
        help="A column of CSV to pass over. Repeatable.",
    )
    @click.option(
        "--keep-row",
        metavar="NAME",
        multiple=True,
        help="An agent in CSV whose name looks like a total or a comment. Repeatable.",
    )
    @functools.wraps(command)
    def with_notation(
        *,
        encoding: str | None,
        decimal_mark: str | None,
        ignore_column: tuple[str, ...],
        keep_row: tuple[str, ...],
        **arguments: Any,
    ) -> None:
        mark = DECIMAL_MARKS.get(decimal_mark or "")
        click.get_current_context().obj = Notation(encoding, mark, ignore_column, keep_row)
        command(**arguments)

    return with_notation


capacity = click.option(
    "--capacity",
    metavar="RESOURCE=AMOUNT",
    multiple=True,
    callback=parse_quantities,
    help="The cluster's size, such as cpu=96,memory=384Gi. CSV needs it; for YAML or JSON it "
    "replaces the file's amounts. Not for a file with nodes.",
)


def instance(command: Command) -> Command:
    """Add FILE and the flags on how to read it, and hand `command` its `instance` and `units`."""

    @click.argument("file", type=INPUT_FILE)
    @capacity
    @notation
    @functools.wraps(command)
    def with_instance(*, file: str, capacity: dict[str, Quantity], **arguments: Any) -> None:
        read, units = load_instance(file, capacity)
        command(instance=read, units=units, **arguments)

    return with_instance


def load_instance(file: str, capacity: dict[str, Quantity]) -> tuple[Instance, dict[str, str]]:
    """The instance and its units, read as the flags say, with a warning for what is suspect."""
    warnings: list[str] = []
    read, units = read_instance(file, capacity, _current_notation(), warnings.append)
    warnings += [located(file, doubt) for doubt in doubts_about(read, units)]
    for warning in warnings:
        note(f"Warning: {warning}")
    return read, units


def _current_notation() -> Notation:
    """`plan` has no flags for one, since it deals in Kubernetes's names alone."""
    return click.get_current_context().find_object(Notation) or Notation(ANY_CODE_PAGE)


_ADJUSTMENT_FLAGS = (
    click.option("--whole-tasks", is_flag=True, help="Hand out no fractions of a task."),
    click.option(
        "--history",
        type=float,
        metavar="NUMBER",
        help="How much past_usage counts. At 1, each fair share's worth of it halves a weight.  "
        "[default: 0]",
    ),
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
_SWITCHES = ("whole_tasks", "keep_running", "reserve", "keep_in_place")


def adjustments(command: Command) -> Command:
    """Add the flags that go on top of any policy. `command` gets the fields that they set."""

    @functools.wraps(command)
    def with_adjustments(*, history: float | None, **arguments: Any) -> None:
        fields = {name: True for name in _SWITCHES if arguments.pop(name)}
        given = fields if history is None else {**fields, "history": history}
        command(adjustments=given, **arguments)

    return with_options(_ADJUSTMENT_FLAGS, with_adjustments)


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
    """Add the flags of a Policy, and hand them to `command` as `policy`."""

    @functools.wraps(command)
    def with_policy(
        *,
        policy_file: str | None,
        mechanism: str | None,
        objective: str | None,
        special_resource: str,
        adjustments: dict[str, Any],
        **arguments: Any,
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
        if policy_file is not None:
            if chosen != Policy():
                raise click.UsageError("give --policy, or --mechanism and its settings, not both")
            chosen = read_policy(policy_file, _current_notation().encoding)
        command(policy=replace(chosen, **adjustments), **arguments)

    return with_options(_POLICY_FLAGS, adjustments(with_policy))


def with_options(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    """Apply `options` as if they were stacked above `command`, in this order."""
    for option in reversed(options):
        command = option(command)
    return command
