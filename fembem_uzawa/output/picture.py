"""Plots side by side in a picture file, made without a display."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from .canvas import add_axes
from .destination import PICTURE_SUFFIXES, destinations, replacing
from .plots import plot

if TYPE_CHECKING:
    from ..solution import Solution

PANEL_INCHES = (6.4, 5.0)
DOTS_PER_INCH = 150


def save_picture(
    solution: "Solution", path: str | PathLike[str], panels: Mapping[str, dict[str, Any]]
) -> None:
    """`panels` has the options for each kind of plot, from left to right."""
    files = destinations(path, PICTURE_SUFFIXES)
    figure = Figure((PANEL_INCHES[0] * len(panels), PANEL_INCHES[1]), layout="constrained")
    places = figure.add_gridspec(1, len(panels))
    for column, (kind, options) in enumerate(panels.items()):
        plot(solution, kind, ax=add_axes(figure, 3 if kind == "surface" else 2, places[column]), **options)
    with replacing(files) as staged:
        figure.savefig(staged, format=Path(path).suffix[1:].lower(), dpi=DOTS_PER_INCH, bbox_inches="tight")
