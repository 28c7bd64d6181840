"""What all the pictures share: their panels, their colours and their file."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fairalloc_cli.writers.documents import writing

# From Okabe and Ito's palette, which stays distinct under colour blindness.
ORANGE, BLUE, GREEN, PURPLE, GREY = "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#707070"


def panels(
    title: str, rows: int, columns: int, inches: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes. It is made without pyplot, so it needs no display."""
    figure = Figure(figsize=inches, layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    axes = figure.subplots(rows, columns, **shared)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
    return figure, axes


def legend_below(figure: Figure, keys: Sequence[Any], **style: Any) -> Figure:
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, **style)
    return figure


def save(figure: Figure, path: Path) -> None:
    with writing(path), warnings.catch_warnings():
        # Characters that the font lacks are drawn as boxes, so a warning would add nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(path, format="png", dpi=100, metadata={"Software": None})
