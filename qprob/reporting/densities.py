"""The samples of a density beside the density itself: each variable alone, and pairs of them."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ..compiler.ir.density import Density
from ..core.validation import Floats
from .figures import ORANGE, SKY, new_figure
from .tables import Table, several

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOMENT_BITS = 12
"""On this many bits, a marginal's mean and deviation are right to the digits that are shown."""

_MARGINAL_BITS, _PAIR_BITS = 6, 5
"""Bins that 10,000 samples fill well enough to draw."""

_COLUMNS = 4
_CONTOURS = (0.95, 0.75, 0.5, 0.25)
"""The probability that each contour of a pair encloses."""


def variables_table(density: Density, values: Floats) -> Table:
    """The mean and the standard deviation of each column of `values`, and of the density."""
    rows = []
    for k, column in enumerate(values.T):
        wanted = density.marginal([k], _MOMENT_BITS)
        centres = _centres(density, k, len(wanted))
        mean = wanted @ centres
        figures = column.mean(), mean, column.std(), np.sqrt(wanted @ (centres - mean) ** 2)
        # Digits that are far below the range are only rounding.
        digits = 4 - int(np.floor(np.log10(np.ptp(density.ranges[k]))))
        rows.append((_name(density, k), *(f"{round(float(x), digits) + 0:.10g}" for x in figures)))
    return Table("Variables", ("variable", "mean", "target", "deviation", "target"), rows)


def plot_density(density: Density, values: Floats) -> Figure:
    """Each variable's histogram under its marginal, and pairs as shades under contours.

    Up to three variables every pair is shown, and beyond that each variable with the next.
    """
    count = len(density.bits)
    pairs = (
        itertools.combinations(range(count), 2) if count <= 3 else itertools.pairwise(range(count))
    )
    panels = [*((k,) for k in range(count)), *pairs]
    columns = min(len(panels), 3 if count <= 3 else _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = new_figure(8, 3.6 if count == 1 else 0.5 + rows * 7.5 / columns)
    for number, variables in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        if len(variables) == 1:
            _marginal(axes, density, variables[0], values)
        else:
            _pair(axes, density, variables, values)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(several(len(values), "sample"), x=0.01, ha="left")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False)
    return figure


def _marginal(axes: Axes, density: Density, k: int, values: Floats) -> None:
    wanted = density.marginal([k], _MARGINAL_BITS + (len(density.bits) == 1))
    edges = np.linspace(*density.ranges[k], len(wanted) + 1)
    sampled = np.histogram(values[:, k], edges)[0] / max(1, len(values))
    axes.stairs(sampled / np.diff(edges), edges, fill=True, color=SKY, label="sampled")
    axes.stairs(wanted / np.diff(edges), edges, baseline=None, color=ORANGE, label="target")
    axes.set(xlabel=_name(density, k), ylabel="density")


def _pair(axes: Axes, density: Density, pair: tuple[int, ...], values: Floats) -> None:
    wanted = density.marginal(pair, _PAIR_BITS)
    sizes = list(zip(pair, wanted.shape, strict=True))
    edges = [np.linspace(*density.ranges[k], size + 1) for k, size in sizes]
    sampled = np.histogramdd(values[:, pair], edges)[0]
    axes.pcolormesh(*edges, sampled.T, cmap="Blues", rasterized=True)
    falling = np.sort(wanted.ravel())[::-1]
    levels = np.unique(falling[np.searchsorted(falling.cumsum(), _CONTOURS)])
    if len(levels := levels[levels > falling[-1] * 1.001]):  # a flat density has no contours
        centres = (_centres(density, k, size) for k, size in sizes)
        axes.contour(*centres, wanted.T, levels, colors=ORANGE, linewidths=1)
    axes.set(xlabel=_name(density, pair[0]), ylabel=_name(density, pair[1]))


def _centres(density: Density, k: int, count: int) -> Floats:
    return np.linspace(*density.ranges[k], 2 * count + 1)[1::2]


def _name(density: Density, k: int) -> str:
    return f"x{k}" if len(density.bits) > 1 else "x"
