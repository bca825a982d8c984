"""Which reading of a circuit stands for which label, for files that leave qprob."""

from __future__ import annotations

import numpy as np

from ..compiler.frontend.labels import BitLabels, Labels
from ..compiler.frontend.resolve import ResolvedSpec

# More lines than this would bury a short circuit, so the axes are described instead.
_MOST_LISTED = 1024


def legend(spec: ResolvedSpec) -> dict[str, str]:
    """The label of each reading, whose bits are written most significant first."""
    labels = spec.labels
    if labels is None:
        return {}
    if spec.density is not None and spec.size > _MOST_LISTED:
        boxes = enumerate(zip(spec.density.bits, spec.density.ranges, strict=True))
        axes = {f"x{k}": f"{bits} bits: equal bins from {a} to {b}" for k, (bits, (a, b)) in boxes}
        return {"order": "a reading holds the bin of each variable, x0 most significant", **axes}
    if isinstance(labels, Labels) and spec.size > _MOST_LISTED:
        axes = {f"axis {i}": _describe(axis) for i, axis in enumerate(labels.axes)}
        return {"order": "readings count from 0 through the labels, last axis fastest", **axes}
    outcomes = sorted(labels.keys) if isinstance(labels, BitLabels) else range(spec.size)
    return {f"{outcome:0{spec.bits}b}": str(labels[outcome]) for outcome in outcomes}


def _describe(axis: tuple[object, ...]) -> str:
    if len(axis) > 2 and {type(label) for label in axis} <= {int, float}:
        steps = np.diff(np.array(axis, dtype=object))
        # The centres of bins are rounded to nine digits of their width.
        if max(steps) - min(steps) <= abs(steps[0]) / 10**6:
            return f"{len(axis)} labels in equal steps from {axis[0]} to {axis[-1]}"
    return repr(list(map(str, axis)))
