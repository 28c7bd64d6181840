"""Draws each tenant's share over time: a row for each scenario, a column for each contender."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.cluster.contenders import ALONE, KUEUES, OURS
from benchmarks.cluster.results import STEP, Run, fair_shares
from benchmarks.cluster.scenarios import Amounts

FILE = Path(__file__).parents[2] / "docs" / "figures" / "shares.png"
TENANTS = {
    "no-gpu": ("pods without a GPU", "#999999"),
    "1-gpu": ("1-GPU pods", "#0072b2"),
    "2-to-4-gpu": ("2- and 4-GPU pods", "#009e73"),
    "8-gpu": ("8-GPU pods", "#d55e00"),
}


def draw(rows: dict[str, list[Run]]) -> None:
    """Of Kueue's runs, it shows the one whose worst tenant did best."""
    figure = Figure(figsize=(11, 3.1 * len(rows) + 0.4), layout="constrained")
    bands = figure.subfigures(len(rows), squeeze=False)[:, 0]
    for band, (title, runs) in zip(bands, rows.items(), strict=True):
        fair = fair_shares(runs[0].scenario)
        ranked = sorted(runs, key=lambda run: run.worst(fair))
        best = {"Kueue" if run.contender in KUEUES else run.contender: run for run in ranked}
        names = [name for name in (ALONE, "Kueue", OURS) if name in best]
        panels = band.subplots(1, len(names), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, names, strict=True):
            _panel(axes, name, best[name], fair)
        band.suptitle(title, fontweight="bold")
        panels[0].set_ylabel("Dominant share")
        panels[0].set_ylim(bottom=-0.02 * panels[0].get_ylim()[1])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(FILE, dpi=110)


def _panel(axes: Axes, name: str, run: Run, fair: Amounts) -> None:
    end = run.scenario.window[1]
    for tenant in fair:
        label, color = TENANTS[tenant]
        shares = run.shares(tenant, 0, end)
        axes.plot(np.arange(0, end, STEP), shares, color=color, label=label, linewidth=1.6)
    axes.axhline(fair["8-gpu"], color="black", linestyle=":", label="fair share of GPUs")
    summary = f"worst tenant: {run.worst(fair):.0%} of fair; {run.evictions} evictions"
    if name == "Kueue":
        name += f" ({', '.join(KUEUES[run.contender].in_words())})"
    axes.set_title(f"{name}\n{summary}", fontsize=10)
    axes.axvspan(*run.scenario.window, color="0.94", zorder=0, label="measured")
    axes.set(xlabel="Seconds", xlim=(0, end))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)
