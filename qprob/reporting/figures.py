"""Make and save figures, without pyplot's global state and without a screen."""

from __future__ import annotations

import base64
import functools
import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import SpecError
from ..files.atomic import write_atomically
from .tables import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")

# Okabe and Ito's colours, which stay apart with any colour vision.
BLUE, SKY, ORANGE, GREEN = "#0072b2", "#56b4e9", "#d55e00", "#009e73"
GREY = "#d4d4d4"


def new_figure(width: float, height: float) -> Figure:
    """A figure, in inches, that a notebook shows even if pyplot was never imported."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    vars(figure)["_repr_png_"] = functools.partial(render, figure, "png")
    return figure


def axis_text(text: str, most: int = 28) -> str:
    """A user's text for an axis: short, and not typeset between dollar signs."""
    line = plain(text)
    return (line if len(line) <= most else f"{line[: most - 1]}…").replace("$", r"\$")


def render(figure: Figure, kind: str) -> bytes:
    """The bytes of a figure as "png", "svg" or "pdf"."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A label in a script that the font lacks still has its place, as boxes.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(picture, format=kind, dpi=150, bbox_inches="tight")
    return picture.getvalue()


def image_html(figure: Figure, description: str) -> str:
    """Return a figure as an HTML image that needs no other file."""
    data = base64.b64encode(render(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the end of its name gives."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise SpecError(f"{path}: a plot's name must end in {', '.join(FORMATS)}.")
    write_atomically(path, render(figure, suffix[1:]))
