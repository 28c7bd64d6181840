"""The studies that are drawn as lines, in a panel for each objective."""

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from fairalloc import OBJECTIVES
from fairalloc_cli.experiments.contention import GROUPS, Contention
from fairalloc_cli.experiments.ratio_curves import Point
from fairalloc_cli.experiments.two_resources import Average
from fairalloc_cli.figures.canvas import BLUE, GREEN, ORANGE, PURPLE, legend_below, panels

_ALPHA = "α, the minority's fraction of the agents"
_RATIO = "Fair optimum ÷ mechanism (1 is best)"
_PIN_COLOURS = {"cpu": BLUE, "memory": PURPLE}
_LAYOUTS = {0: ("flat", "-"), GROUPS: (f"in {GROUPS} groups", "--")}
_STYLES: dict[str, dict[str, Any]] = {
    "drf": {"label": "DRF", "color": ORANGE, "marker": "o"},
    "unb": {"label": "UNB", "color": BLUE, "marker": "s"},
    # BAL all but coincides with BAL*, so it is drawn large enough to show from behind.
    "bal": {"label": "BAL", "color": PURPLE, "marker": "D", "markersize": 7},
    "bal-star": {"label": "BAL*", "color": GREEN, "marker": "^"},
}


def draw_bounds(points: Sequence[Point]) -> Figure:
    title = f"Proved bounds (lines) and worst-case instances of {points[0].agents} agents (marks)"
    figure, axes = _objective_panels(title, _ALPHA, _RATIO)
    for panel, objective in zip(axes, OBJECTIVES, strict=True):
        for style, own in _by_mechanism(points):
            alphas = _column(own, "alpha")
            panel.plot(alphas, _column(own, f"{objective}_bound"), color=style["color"])
            panel.plot(alphas, _column(own, f"{objective}_ratio"), linestyle="", **style)
    # DRF's utilization bound is 1/α, which would flatten the others on a linear scale.
    axes[1].set(yscale="log", yticks=[1, 1.5, 2, 3, 5, 10, 20, 40], title="Utilization (log scale)")
    axes[1].yaxis.set_major_formatter(ScalarFormatter())
    axes[1].minorticks_off()
    axes[1].legend(frameon=False)
    return figure


def draw_random(averages: Sequence[Average]) -> Figure:
    title = f"Mean ratios on random instances of {averages[0].agents} agents"
    return _draw_averages(title, averages, "alpha", _ALPHA)


def draw_google(averages: Sequence[Average]) -> Figure:
    title = "Mean ratios on demands from Google's 2011 cluster trace"
    return _draw_averages(title, averages, "agents", "Agents")


def draw_contention(rows: Sequence[Contention]) -> Figure:
    title = "UNB's gain over DRF as the cluster shrinks around the real task counts"
    across = "Load: what is asked for ÷ capacity"
    figure, axes = _objective_panels(title, across, "Gain over DRF", height=4.6)
    for panel, objective in zip(axes, OBJECTIVES, strict=True):
        panel.axhline(0, color=ORANGE, linewidth=1, label="DRF")
        for resource, colour in _PIN_COLOURS.items():
            for groups, (layout, line) in _LAYOUTS.items():
                own = [r for r in rows if (r.special_resource, r.groups) == (resource, groups)]
                gains = [getattr(row, f"{objective}_gain") for row in own]
                label = f"UNB on {resource}, {layout}"
                panel.plot([row.load for row in own], gains, line, color=colour, label=label)
        panel.set_xscale("log", base=2)
        panel.set_xticks(sorted({row.load for row in rows})[::2])
        panel.xaxis.set_major_formatter(ScalarFormatter())
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes[0].get_lines(), fontsize="small")


def _draw_averages(title: str, averages: Sequence[Average], across: str, label: str) -> Figure:
    figure, axes = _objective_panels(title, label, _RATIO)
    for panel, objective in zip(axes, OBJECTIVES, strict=True):
        for style, own in _by_mechanism(averages):
            panel.plot(_column(own, across), _column(own, f"{objective}_ratio"), **style)
        panel.set_ylim(bottom=1)
    axes[1].legend(frameon=False)
    return figure


def _objective_panels(
    title: str, across: str, up: str, height: float = 4.2
) -> tuple[Figure, Sequence[Axes]]:
    figure, axes = panels(title, 1, 2, (10, height))
    for panel, objective in zip(axes, OBJECTIVES, strict=True):
        panel.set(title=objective.capitalize(), xlabel=across)
        panel.grid(alpha=0.3)
    axes[0].set_ylabel(up)
    return figure, axes


def _by_mechanism(
    rows: Sequence[Point | Average],
) -> Iterator[tuple[dict[str, Any], list[Point | Average]]]:
    for mechanism, style in _STYLES.items():
        if own := [row for row in rows if row.mechanism == mechanism]:
            yield {"markersize": 5, **style}, own


def _column(rows: Sequence[Point | Average], field: str) -> list[float]:
    return [getattr(row, field) for row in rows]
