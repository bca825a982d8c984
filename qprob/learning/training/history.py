"""The record of a training run, as columns, as CSV and as a plot."""

from __future__ import annotations

import csv
import dataclasses
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import SpecError
from ...core.validation import as_finite, as_int
from ...files.atomic import write_atomically
from ..policies.usage import Usage

_TALLIES = [field.name for field in dataclasses.fields(Usage)]


@dataclasses.dataclass(frozen=True)
class Episode:
    """One finished episode, numbered from 1, with its undiscounted return."""

    number: int
    total_reward: float
    temperature: float
    usage: Usage


def to_columns(history: Sequence[Episode]) -> dict[str, list[Any]]:
    """A list for each quantity."""
    return {
        "episode": [episode.number for episode in history],
        "return": [episode.total_reward for episode in history],
        "temperature": [episode.temperature for episode in history],
        **{
            name: [getattr(episode.usage, name) for episode in history]
            for name in (*_TALLIES, "oracle_calls")
        },
    }


def from_columns(columns: dict[str, list[Any]]) -> list[Episode]:
    """The inverse of `to_columns`."""
    rows = zip(*(columns[name] for name in ("return", "temperature", *_TALLIES)), strict=True)
    return [
        Episode(
            number,
            as_finite(total, "a return"),
            as_finite(temperature, "a temperature"),
            Usage(*(as_int(tally, "a count", 0) for tally in tallies)),
        )
        for number, (total, temperature, *tallies) in enumerate(rows, 1)
    ]


def save_csv(history: Sequence[Episode], path: Path) -> None:
    """Write a row for each episode."""
    columns = to_columns(history)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    write_atomically(path, text.getvalue())


def running_mean(series: ArrayLike, window: int) -> NDArray[np.float64]:
    """The mean of the last `window` entries, or of as many as there are."""
    totals = np.concatenate([[0.0], np.cumsum(series)])
    ends = np.arange(1, len(totals))
    starts = np.maximum(ends - window, 0)
    return np.asarray((totals[ends] - totals[starts]) / (ends - starts))


def save_plot(history: Sequence[Episode], title: str, path: Path) -> None:
    """Draw the return and the cost of a decision against the episode."""
    from matplotlib.figure import Figure

    from ...reporting.figures import save_figure

    if not history:
        raise SpecError("there is nothing to plot yet. Train for at least one episode.")
    columns = to_columns(history)
    window = max(1, len(history) // 30)
    episodes, mean = columns["episode"], running_mean(columns["return"], window)
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    returns, costs = figure.subplots(2, sharex=True)
    returns.set_title(title, parse_math=False)
    returns.plot(episodes, columns["return"], ".", color="0.7", markersize=3, label="an episode")
    if window > 1:
        returns.plot(episodes, mean, label=f"mean of the last {window}")
    returns.set_ylabel("return")
    returns.legend(loc="lower right")

    decisions = running_mean(columns["decisions"], window)
    spent = {
        name: running_mean(columns[name], window) / decisions
        for name in _TALLIES[1:]
        if any(columns[name])
    }
    for name, cost in spent.items():
        label = "classical evaluations" if name == "evaluations" else name.replace("_", " ")
        costs.plot(episodes, cost, "--" if name == "evaluations" else "-", label=label)
    costs.set(xlabel="episode", ylabel="for one decision", ylim=(0, None))
    if spent:
        costs.legend(loc="best")
    save_figure(figure, path)
