"""A replay: a row of panels for each size of cluster, and a colour for each policy."""

from collections.abc import Callable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, PercentFormatter

from fairalloc_cli.experiments.replay.study import Outcome
from fairalloc_cli.figures.canvas import BLUE, GREEN, ORANGE, legend_below, panels

_LABELS = {"drf": "DRF", "unb": "UNB, pinned", "drf-history": "DRF with history"}
_COLOURS = {"drf": ORANGE, "unb": BLUE, "drf-history": GREEN}
# The marks often coincide, so each is drawn smaller than the one behind it.
_MARK_SIZES = {"drf": 7, "unb": 4.5, "drf-history": 2.5}
_BAR_WIDTH = 0.29


def draw_replay(outcomes: Sequence[Outcome]) -> Figure:
    sizes = list(dict.fromkeys(outcome.size for outcome in outcomes))
    title = f"A replay of {outcomes[0].tasks:,} tasks from Google's 2011 cluster trace"
    figure, axes = panels(title, len(sizes), 3, (13, 7.4), width_ratios=[1, 1.5, 1])
    for (waits, tenants, utilization), size in zip(axes, sizes, strict=True):
        own = [outcome for outcome in outcomes if outcome.size == size]
        totals = [outcome for outcome in own if not outcome.tenant]
        cluster = f"Capacity {size:.0%} of the mean load"

        fields = {"Mean": "mean_wait", "95th percentile": "p95_wait"}
        _draw_bars(waits, totals, fields, "{:,.0f}".format)
        waits.set(title=f"{cluster}: all tasks", ylabel="Wait in seconds")

        _draw_tenants(tenants, [outcome for outcome in own if outcome.tenant])
        tenants.set_title("Each tenant")

        fields = {"CPU": "cpu_utilization", "Memory": "memory_utilization"}
        _draw_bars(utilization, totals, fields, "{:.1%}".format)
        utilization.set(title="Utilization", ylim=(0, 1.05))
        utilization.yaxis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes[0][0].containers)


def _draw_bars(
    panel: Axes, totals: Sequence[Outcome], fields: Mapping[str, str], text: Callable[[float], str]
) -> None:
    for place, total in enumerate(totals):
        shift = (place - (len(totals) - 1) / 2) * _BAR_WIDTH
        bars = panel.bar(
            [group + shift for group in range(len(fields))],
            [getattr(total, field) for field in fields.values()],
            _BAR_WIDTH,
            color=_COLOURS[total.policy],
            label=_LABELS[total.policy],
        )
        panel.bar_label(bars, fmt=text, size=8, padding=2)
    panel.set_xticks(range(len(fields)), list(fields))
    panel.margins(y=0.1)


def _draw_tenants(panel: Axes, outcomes: Sequence[Outcome]) -> None:
    by_drf = sorted((row.mean_wait, row.tenant) for row in outcomes if row.policy == "drf")
    places = {tenant: place for place, (_, tenant) in enumerate(by_drf, 1)}
    for policy, colour in _COLOURS.items():
        own = [row for row in outcomes if row.policy == policy]
        across, waits = [places[row.tenant] for row in own], [row.mean_wait for row in own]
        panel.plot(across, waits, "o", color=colour, markersize=_MARK_SIZES[policy])
    panel.set(
        xlabel="Tenants, in the order of their wait under DRF",
        ylabel="Mean wait in seconds (log scale)",
        yscale="log",
    )
    panel.yaxis.set_major_formatter(LogFormatter())
    panel.grid(alpha=0.3)
