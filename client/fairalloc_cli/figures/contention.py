"""UNB's gain over DRF as the load grows: a line for each pinned resource, flat and in a tree."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from fairalloc import OBJECTIVES
from fairalloc_cli.experiments.contention import GROUPS, Contention
from fairalloc_cli.figures.canvas import BLUE, ORANGE, PURPLE, panels

_COLOURS = {"cpu": BLUE, "memory": PURPLE}
_LAYOUTS = {0: ("flat", "-"), GROUPS: (f"in {GROUPS} groups", "--")}


def draw_contention(rows: Sequence[Contention]) -> Figure:
    title = "UNB's gain over DRF as the cluster shrinks around the real task counts"
    figure, axes = panels(title, 1, 2, (10, 4.6))
    for panel, objective in zip(axes, OBJECTIVES, strict=True):
        panel.axhline(0, color=ORANGE, linewidth=1, label="DRF")
        for resource, colour in _COLOURS.items():
            for groups, (layout, line) in _LAYOUTS.items():
                own = [r for r in rows if (r.special_resource, r.groups) == (resource, groups)]
                gains = [getattr(row, f"{objective}_gain") for row in own]
                label = f"UNB on {resource}, {layout}"
                panel.plot([row.load for row in own], gains, line, color=colour, label=label)
        panel.set(title=objective.capitalize(), xlabel="Load: what is asked for ÷ capacity")
        panel.set_xscale("log", base=2)
        panel.set_xticks(sorted({row.load for row in rows})[::2])
        panel.xaxis.set_major_formatter(ScalarFormatter())
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.grid(alpha=0.3)
    axes[0].set_ylabel("Gain over DRF")
    keys = axes[0].get_lines()
    figure.legend(
        handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize="small"
    )
    return figure
