"""Plots of samples against their target, of error against gates, and of gates by stage."""

from __future__ import annotations

import functools
import itertools
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from ..core.limits import MAX_ENUMERATED_BITS
from .classes import LABEL_DIGITS, label_text, outcome_name
from .densities import plot_density
from .fields import Marginal
from .figures import BLUE, ORANGE, SKY, axis_text, new_figure
from .tables import several

if TYPE_CHECKING:
    from ..compiler.compiled import Compiled, DeviceCircuit
    from ..compiler.ir.target import Target
    from ..compiler.trade_off import TradeOff
    from ..spec import Spec

# With more outcomes, their labels no longer fit, and steps take the place of bars.
_MOST_BARS = 40
# More steps than this cannot be told apart, so neighbours are averaged.
_MOST_STEPS = 256
# More panels than this would not fit on a page.
_MOST_PANELS = 12
# The significant digits of a label, unless it takes more to tell two apart.
_FEWEST_DIGITS = 6
# The letters that fit side by side along the horizontal axis.
_AXIS_LETTERS = 95
# Exact circuits are drawn at this distance, or they would stretch the axis over rounding errors.
_LEAST_DRAWN = 1e-7


class _Series(NamedTuple):
    """The two probabilities of each outcome, or of each class."""

    kind: str
    name: Callable[[int], str]
    target: NDArray[np.float64]
    sampled: NDArray[np.float64]


def plot_samples(
    spec: Spec,
    target: Target,
    samples: NDArray[np.int64],
    class_counts: NDArray[np.int64],
    value_range: tuple[float, float] | None,
) -> Figure:
    """Return sampled against target probability: by outcome, and by class if that says more."""
    kept = max(1, len(samples))
    if spec.density is not None:
        return plot_density(spec.density, spec.density.values_of(samples))
    panels = []
    if spec.bits <= MAX_ENUMERATED_BITS:
        wanted = target.outcome_probabilities()[: spec.size]
        sampled = np.bincount(samples, minlength=spec.size) / kept
        # Along a crowded axis there is no room for an outcome's fields.
        named = spec.has_labels or spec.size <= _MOST_BARS
        name = functools.partial(outcome_name, spec, digits=_digits(spec)) if named else str
        panels.append(_Series("outcome", name, wanted, sampled))
    if not panels or (spec.size > _MOST_BARS and 1 < len(target.sizes) <= _MOST_BARS):
        holds = functools.partial(spec.describe_class, value_range=value_range)
        panels.append(_Series("class", holds, target.totals, class_counts / kept))

    figure = new_figure(8, 0.6 + 3 * len(panels))
    for axes, series in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        present = np.flatnonzero(series.target + series.sampled)
        if len(series.target) <= _MOST_BARS:
            _bars(axes, series, np.arange(len(series.target)))
        elif len(present) <= _MOST_BARS:
            _bars(axes, series, present)
            axes.set_xlabel(f"{series.kind} (only those with any probability)")
        else:
            _steps(axes, series)
        axes.spines[["top", "right"]].set_visible(False)
    top = figure.axes[0]
    top.set_title(several(len(samples), "sample"), loc="left")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return figure


def plot_marginals(found: Sequence[Marginal], samples: int) -> Figure:
    """Return sampled against target probability for each variable, or for the first few of many.

    The bits of one field, such as a subset, share a panel that shows how often each is 1.
    """
    panels = []
    for field, group in itertools.groupby(found, lambda marginal: marginal.field):
        members = list(group)
        if len(members) > 1 and all(member.values == [0, 1] for member in members):
            ones = np.array([(_wanted(member)[1], member.sampled[1]) for member in members])
            panels.append(_Series(f"i, for {axis_text(field)}[i] = 1", str, *ones.T))
            continue
        for member in members:
            names = [label_text(value, _FEWEST_DIGITS) for value in member.values]
            kind = axis_text(member.name)
            panels.append(_Series(kind, names.__getitem__, _wanted(member), member.sampled))
    shown = panels[:_MOST_PANELS]
    across = 1 if len(shown) == 1 else 2 if len(shown) <= 4 else 3
    down = -(-len(shown) // across)
    figure = new_figure(8, 0.6 + down * (3 if across == 1 else 1.9))
    for place, series in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, place)
        if len(series.target) <= _MOST_BARS // across:
            _bars(axes, series, np.arange(len(series.target)), _AXIS_LETTERS // across)
        else:
            _steps(axes, series)
        axes.spines[["top", "right"]].set_visible(False)
    rest = f", the first {len(shown)} of {len(panels):,} variables" * (len(shown) < len(panels))
    figure.suptitle(several(samples, "sample") + rest, x=0, ha="left")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower right", ncols=2, frameon=False)
    return figure


def _wanted(marginal: Marginal) -> NDArray[np.float64]:
    """The target's probabilities, or where they are unknown NaN, which is not drawn."""
    return np.full(len(marginal.values), np.nan) if marginal.target is None else marginal.target


def _digits(spec: Spec) -> int:
    """The fewest digits that tell labels apart along an axis, such as the centres of bins."""
    sampled = range(0, spec.size, -(-spec.size // _MOST_BARS))
    for digits in range(_FEWEST_DIGITS, LABEL_DIGITS):
        if len({outcome_name(spec, outcome, digits) for outcome in sampled}) == len(sampled):
            return digits
    return LABEL_DIGITS


def _bars(
    axes: Axes, series: _Series, shown: NDArray[np.intp], letters: int = _AXIS_LETTERS
) -> None:
    at = np.arange(len(shown))
    axes.bar(at, series.sampled[shown], 0.8, color=SKY, label="sampled")
    axes.hlines(series.target[shown], at - 0.45, at + 0.45, ORANGE, linewidth=2, label="target")
    names = [axis_text(series.name(x)) for x in shown.tolist()]
    room = letters // len(names) - 1
    wrapped = [textwrap.wrap(name, room or 1, break_long_words=False) for name in names]
    crowded = any(len(lines) > 2 or any(len(line) > room for line in lines) for lines in wrapped)
    names = names if crowded else ["\n".join(lines) for lines in wrapped]
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(at, names, fontsize=9, **slant)  # type: ignore[arg-type]
    axes.set(xlabel=series.kind, ylabel="probability")


def _steps(axes: Axes, series: _Series) -> None:
    count = len(series.target)
    width = -(-count // _MOST_STEPS)
    starts = np.arange(0, count, width)
    edges = np.append(starts, count) - 0.5
    target, sampled = (
        np.add.reduceat(column, starts) / np.diff(edges)
        for column in (series.target, series.sampled)
    )
    axes.stairs(sampled, edges, fill=True, color=SKY, label="sampled")
    axes.stairs(target, edges, baseline=None, color=ORANGE, linewidth=1.3, label="target")

    def tick(x: float, _: int) -> str:
        return axis_text(series.name(int(x)), 14) if 0 <= x < count else ""

    axes.xaxis.set(major_locator=MaxNLocator(6, integer=True), major_formatter=FuncFormatter(tick))
    averaged = f" (mean of each {width:,} neighbours)" if width > 1 else ""
    axes.set(xlabel=series.kind + averaged, ylabel="probability", xlim=(edges[0], edges[-1]))


def plot_trade_offs(points: Sequence[TradeOff], chosen: Compiled) -> Figure:
    """The distance from the target against the gates, without noise and under its model."""
    figure = new_figure(8, 3.6)
    axes, gates = figure.subplots(), [point.gates for point in points]
    axes.plot(
        gates,
        [max(point.error, _LEAST_DRAWN) for point in points],
        ".-",
        color=BLUE,
        label="without noise",
    )
    if points[0].noisy_error is not None:
        noisy = [max(point.noisy_error or 0, _LEAST_DRAWN) for point in points]
        axes.plot(gates, noisy, ".-", color=ORANGE, label="with noise (a model)")
    axes.axvline(chosen.native.two_qubit_gates, color=SKY, linestyle="--", label="this circuit")
    axes.set(xlabel="two-qubit gates", ylabel="total variation", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return figure


def plot_stages(native: DeviceCircuit) -> Figure:
    """One- and two-qubit gates after each stage, with repeated blocks counted every time."""
    stages = native.stages
    figure = new_figure(8, 1 + 0.45 * len(stages))
    columns = (
        ("two-qubit gates", BLUE, [stage.two_qubit_gates for stage in stages]),
        ("one-qubit gates", SKY, [stage.one_qubit_gates for stage in stages]),
    )
    for axes, (title, colour, counts) in zip(
        figure.subplots(1, 2, sharey=True), columns, strict=True
    ):
        bars = axes.barh(range(len(stages)), np.array(counts, dtype=float), 0.65, color=colour)
        axes.bar_label(bars, [f"{count:,}" for count in counts], padding=3)
        axes.set_yticks(range(len(stages)), [stage.name for stage in stages])
        axes.set(xticks=[], xlim=(0, 1.3 * max(1, *counts)), ylim=(len(stages) - 0.5, -0.5))
        axes.set_title(title, loc="left")
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    return figure
