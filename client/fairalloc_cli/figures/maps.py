"""The studies of three or more resources: a map over α and β for each number of resources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fairalloc import OBJECTIVES
from fairalloc_cli.experiments import bound_map, many_resources
from fairalloc_cli.figures.canvas import BLUE, panels

# Where the colours saturate, as in the paper. On a wider scale the losses would be invisible.
_FULL_COLOUR = {"welfare": 0.4, "utilization": 0.8}
_WHITE_TO_BLUE = LinearSegmentedColormap.from_list("difference", ["white", BLUE, "black"])
_EQUAL_BELOW = 1e-9


def draw_gains(cells: Sequence[many_resources.Cell]) -> Figure:
    counts = sorted({cell.resources for cell in cells})
    title = "UNB's mean gain over DRF, in percent: blue where UNB wins, red where DRF does"
    figure, axes = panels(title, 2, len(counts), (12, 7.6), sharex=True, sharey=True)
    for row, objective in zip(axes, OBJECTIVES, strict=True):
        limit, field = _FULL_COLOUR[objective], f"{objective}_gain"
        for panel, resources in zip(row, counts, strict=True):
            own = [cell for cell in cells if cell.resources == resources]
            mesh = _paint(panel, own, field, cmap="RdBu", vmin=-limit, vmax=limit)
            panel.set_title(f"{objective.capitalize()}, {resources} resources")
            panel.locator_params(nbins=10, steps=[1, 10])  # a tick at every tenth
            for cell in own:
                gain = getattr(cell, field)
                ink = "white" if abs(gain) > 0.6 * limit else "black"
                text = str(round(100 * gain))
                panel.text(cell.alpha, cell.beta, text, ha="center", va="center", size=8, c=ink)
        figure.colorbar(mesh, ax=row, extend="both", format=PercentFormatter(1, 0), pad=0.02)
    return _labelled(figure)


def draw_differences(cells: Sequence[bound_map.Cell]) -> Figure:
    counts = sorted({cell.resources for cell in cells})
    title = "DRF's welfare bound minus UNB's: grey where they are equal"
    figure, axes = panels(title, 1, len(counts), (10, 4.8), sharey=True)
    largest = max(cell.difference for cell in cells)
    colours = _WHITE_TO_BLUE.with_extremes(under="lightgrey")
    for panel, resources in zip(axes, counts, strict=True):
        own = [cell for cell in cells if cell.resources == resources]
        mesh = _paint(panel, own, "difference", cmap=colours, vmin=_EQUAL_BELOW, vmax=largest)
        panel.set_title(f"{resources} resources")
    figure.colorbar(mesh, ax=axes, pad=0.02)
    return _labelled(figure)


def _paint(
    panel: Axes, cells: Sequence[bound_map.Cell | many_resources.Cell], field: str, **colours: Any
) -> QuadMesh:
    values = {(cell.alpha, cell.beta): getattr(cell, field) for cell in cells}
    alphas, betas = map(np.unique, zip(*values, strict=True))
    grid = [[values[alpha, beta] for alpha in alphas] for beta in betas]
    return panel.pcolormesh(alphas, betas, grid, shading="nearest", **colours)


def _labelled(figure: Figure) -> Figure:
    figure.supxlabel("α, the fraction of agents whose dominant resource is not the special one")
    figure.supylabel("β, their mean demand for it")
    return figure
