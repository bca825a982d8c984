"""Integrate a density of a few variables over each of its bins, where those are few.

A narrow ridge, as of two strongly correlated normals, needs a tensor train of great bond although
its bins are few. Here boxes are halved along every axis until two nested Clenshaw-Curtis rules
agree on each. The rules include a box's faces, so that they see a ridge that only clips its corner.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev

from ....core.validation import Floats
from ...ir import tensor_train
from ...ir.mesh import ORDER, WEIGHTS, Mesh
from ...ir.tensor_train import Indices
from .sources import DensitySource

_NODES = {2: 17, 3: 9, 4: 5}
"""Along each axis of a box, by the number of variables. With more variables, boxes are too many."""

_FIRST_POINTS, _MOST_POINTS = 2**19, 2**24
"""The points of the first boxes, and of all together, which take a few seconds."""

_CHUNK = 2**17
"""The points that are evaluated at once."""

_ACCURACY = 1e-8
"""The total variation at which halving stops: well below the default tolerance."""

_MOST_HALVINGS = 20

_INSET = 2.0**-36
"""The share of a box by which its outer nodes lie inside it, for a jump on the edge of a bin."""


def integrate_bins(
    source: DensitySource, bits: tuple[int, ...], probes: Floats
) -> tuple[Floats, float] | None:
    """The probability of each bin and an estimate of the total variation by which they are off.

    Args:
        source: The density.
        bits: Of each variable.
        probes: Places where probability is known to lie. A box that misses one is halved.

    Returns:
        None if the variables or the bins are too many, or if no probability is found.
    """
    if (count := len(bits)) not in _NODES:
        return None
    points = _NODES[count] ** count
    least_depth = int(math.log2(_FIRST_POINTS / points) / count)
    depths: Indices = np.maximum(bits, least_depth)
    boxes = np.indices([2 ** int(depth) for depth in depths]).reshape(count, -1).T
    if (spent := len(boxes) * points) > _MOST_POINTS:
        return None
    table, error = np.zeros([2**b for b in bits]), 0.0
    heights = source.roots(probes) ** 2
    halves = np.array(list(itertools.product((0, 1), repeat=count)))
    for halvings in range(_MOST_HALVINGS + 1):
        masses, gaps, peaks = _integrals(source, boxes, depths)
        probed = _highest_probes(probes, heights, boxes, depths)
        gaps = np.where(probed > 2 * peaks, probed * 0.5 ** depths.sum(), gaps)
        # The best boxes are kept as long as they take at most half of the error that is left.
        allowance = max(0.0, _ACCURACY * (table.sum() + masses.sum()) - error) / 2
        order = np.argsort(gaps, kind="stable")
        rough = order[gaps[order].cumsum() > allowance]
        # Half of the points that are left go to the worst boxes, and the rest to their parts.
        affordable = (_MOST_POINTS - spent) // (2 * points * len(halves))
        rough = rough[::-1][: affordable * (halvings < _MOST_HALVINGS)]
        kept = np.delete(np.arange(len(boxes)), rough)
        np.add.at(table, tuple((boxes[kept] >> (depths - np.array(bits, np.intp))).T), masses[kept])
        error += float(gaps[kept].sum())
        if not len(rough):
            break
        boxes, depths = (2 * boxes[rough, None] + halves).reshape(-1, count), depths + 1
        spent += len(boxes) * points
    total = float(table.sum())
    return (table / total, error / total) if 0 < total < math.inf else None


def step_function(table: Floats) -> tuple[tuple[Mesh, ...], tuple[Floats, ...]]:
    """The meshes and the cores of a `Density` that is constant within each bin of `table`."""
    train = tensor_train.rounded(tensor_train.from_array(np.sqrt(table)[None, ..., None]), 1e-14)
    meshes = tuple(Mesh(np.linspace(0, 1, bins + 1)) for bins in table.shape)
    cores = tuple(
        core.repeat(ORDER, axis=1) * np.tile(np.sqrt(WEIGHTS), core.shape[1])[:, None]
        for core in train
    )
    return meshes, cores


def _integrals(
    source: DensitySource, boxes: Indices, depths: Indices
) -> tuple[Floats, Floats, Floats]:
    """Each box's integral, its gap from that of the coarser rule, and its greatest value."""
    offsets, weights = _rules(boxes.shape[1])
    sums, peaks = [], []
    for part in np.array_split(boxes, 1 + len(boxes) * len(offsets) // _CHUNK):
        places = (part[:, None] + offsets) * 0.5**depths
        values = source.roots(places.reshape(-1, len(depths))).reshape(len(part), -1) ** 2
        sums.append(values @ weights * 0.5 ** depths.sum())
        peaks.append(values.max(axis=1))
    fine, coarse = np.concatenate(sums).T
    return fine, abs(fine - coarse), np.concatenate(peaks)


def _highest_probes(probes: Floats, heights: Floats, boxes: Indices, depths: Indices) -> Floats:
    """For each box, the greatest of the `heights` of the probes within it, or 0."""
    homes = np.floor(probes * 2.0**depths).astype(np.intp)
    numbers = np.unique(np.concatenate([boxes, homes]), axis=0, return_inverse=True)[1].ravel()
    highest = np.zeros(len(numbers))
    np.maximum.at(highest, numbers[len(boxes) :], heights)
    return highest[numbers[: len(boxes)]]


@functools.cache
def _rules(count: int) -> tuple[Floats, Floats]:
    """The nodes in a unit box of `count` variables, with a column of weights for each rule."""
    nodes = chebyshev.chebpts2(_NODES[count])
    fine, coarse = _weights(nodes), np.zeros(len(nodes))
    coarse[::2] = _weights(nodes[::2])
    places = ((nodes + 1) / 2).clip(_INSET, 1 - _INSET)
    grid = np.indices([len(nodes)] * count).reshape(count, -1).T
    return places[grid], np.column_stack([fine[grid].prod(axis=1), coarse[grid].prod(axis=1)])


def _weights(nodes: Floats) -> Floats:
    """The weights that give the mean over -1..1 of any polynomial through the nodes."""
    means = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(len(nodes))]
    return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1).T, means))
