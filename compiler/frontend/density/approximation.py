"""Turn a density that can only be called into a `Density`, and find out how far off that is.

One variable needs only a mesh. For several, random walks first find where the probability lies.
Each variable's mesh is refined on lines through those seed points, and tensor cross interpolation
gives the train. Walks then climb the difference between the train and the density, and what they
find joins the seed points, so that a second mode or a narrow peak is not left out.

As in `ir/density.py`, a place is a point with each range scaled to 0..1, and a root is the square
root of the density.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ....core.errors import LimitError, SpecError
from ....core.limits import MAX_LISTED_DENSITY_BITS, MAX_MULTIPLEXED_BITS
from ....core.validation import Floats
from ...ir import tensor_train
from ...ir.density import Density
from ...ir.mesh import MAX_DEPTH, ORDER, Mesh
from ...ir.tensor_train import Indices
from .cubature import integrate_bins, step_function
from .refinement import Refinement, first_mesh, refine
from .sources import DensitySource

_ACCURACY_OF_ONE, _ACCURACY_OF_SEVERAL = 1e-11, 1e-8
"""Both are well below the default tolerance. Each further digit raises the bonds of several."""

_CELLS_OF_ONE, _CELLS_OF_SEVERAL = 2**15, 64
"""Enough for a thousand jumps in one variable, or for a jump and a pole in each of several."""

_SCAN_DEPTH = 16
"""A plain function of one variable is first seen on 2^16 cells, 900,000 points in all."""

_SCAN_POINTS = {2: 2**18, 3: 2**17}
_LEAST_SCAN = 2**14
"""Random points at which several variables are searched. Beyond three, only walks find a peak."""

_WALKERS, _SEED_POINTS = 192, 24
"""Walks that look for modes, and how many of their ends one round takes in."""

_MOST_ROUNDS = 5
"""Searches for missed peaks. Each is followed by a whole new interpolation."""

_SMALLEST_MODE = 1e-7
"""A mode that is nowhere this dense has less than this probability, since the volume is 1."""

_WALK_STEPS = 40
"""For each variable. They let a stride shrink a million times, to the width of a peak."""

_ENTRIES_PER_SWEEP = 8e6
"""Sets the greatest bond, so that a density without structure is refused within seconds."""

_MOST_BOND, _MOST_UNLISTED_BOND = 128, 32
"""A table can be loaded whatever its bonds. Without one, a greater bond takes too many gates."""

_CHECKS = 4096
"""Samples for the estimate of `Density.error`, which is then good to a few percent."""

_REFUSED_ERROR = 0.25
"""A train this far from the density in total variation is no likeness of it."""

_DOUBTFUL_ERROR = 5e-7
"""A train this far off cannot meet the default tolerance, so few bins are integrated instead."""


def approximate(source: DensitySource, bits: tuple[int, ...]) -> Density:
    """The density of `source` on bins of `bits` for each variable.

    Raises:
        SpecError: The density is zero, or returns what no density can.
        LimitError: No train of a size that can be afforded comes near it.
    """
    density = _of_one(source, bits) if len(bits) == 1 else _of_several(source, bits)
    if not density.error < _DOUBTFUL_ERROR and sum(bits) <= MAX_LISTED_DENSITY_BITS:
        density = _bin_by_bin(source, density)
    if not density.error < _REFUSED_ERROR:
        raise LimitError(
            "the density is too entangled or too rough: its closest tensor train is "
            f"{min(density.error, 1):.2f} away in total variation. Use fewer or less correlated "
            "variables, put correlated ones next to each other, or leave a pole out of the range."
        )
    return density


def _bin_by_bin(source: DensitySource, train: Density) -> Density:
    """The density from the integral over each bin, or `train` if that is known more closely."""
    probes = np.concatenate([_hinted(source), train.sample(_CHECKS, np.random.default_rng(0))[0]])
    found = integrate_bins(source, train.bits, probes)
    if found is None or found[1] >= train.error:
        return train
    meshes, cores = step_function(found[0])
    return dataclasses.replace(train, meshes=meshes, cores=cores, error=found[1])


def _of_one(source: DensitySource, bits: tuple[int, ...]) -> Density:
    low, span = source.low[0], source.high[0] - source.low[0]

    def masses(starts: Floats, ends: Floats) -> Floats:
        assert source.masses is not None
        last = np.where(ends == 1, source.high[0], low + span * ends)
        return np.asarray(source.masses(low + span * starts, last) / span)

    least, bin_width = _least_width(source, 0), 0.5 ** bits[0]
    known = source.masses is not None
    limits = Refinement(
        _ACCURACY_OF_ONE,
        max(least, bin_width) if known else least,
        bin_width,
        _CELLS_OF_ONE,
        masses if known else None,
    )
    # With a cdf no peak can be missed, so nothing need be scanned.
    hints = np.zeros(0) if known else _hinted(source)
    mesh = first_mesh(1 if known else _SCAN_DEPTH, hints, least)
    found = refine(lambda places: source.roots(places[:, None]), mesh, limits)
    if not (norm := np.linalg.norm(found.coefficients)) > 0.5:  # It is about 1, or else 0.
        raise _nowhere(source)
    core = found.coefficients.reshape(1, -1, 1) / norm
    scanned = 0 if known or source.hints is not None else len(mesh.nodes)
    return Density(_ranges(source), bits, (found.mesh,), (core,), found.error, scanned)


def _of_several(source: DensitySource, bits: tuple[int, ...]) -> Density:
    rng, hints = np.random.default_rng(0), _hinted(source)
    count = _LEAST_SCAN if len(hints) else _SCAN_POINTS.get(len(bits), _LEAST_SCAN)
    scan = np.concatenate([hints, rng.random((count, len(bits)))])
    roots = source.roots(scan)
    if not roots.any():
        raise _nowhere(source)
    highest = np.argsort(-roots, kind="stable")[: _SEED_POINTS // 2]
    starts = [*highest[roots[highest] > 0], *rng.permutation(np.flatnonzero(roots))[:_WALKERS]]
    walkers = _walk(source.roots, scan[starts], rng)
    scan, roots = np.concatenate([walkers, scan]), np.append(source.roots(walkers), roots)

    seed_points, before = walkers[:_SEED_POINTS], 0.0
    for _ in range(_MOST_ROUNDS):
        density, norm = _interpolated(source, bits, seed_points)
        error = _error(source, density, norm, rng)
        gained, before = abs(1 - (before / norm) ** 2), norm
        missed = (
            _missed(source, density, norm, scan, roots, rng) if error < _REFUSED_ERROR else scan[:0]
        )
        # What is missed at a jump is found again and again, and changes nothing.
        if not len(missed) or gained <= 2 * error + _SMALLEST_MODE:
            return dataclasses.replace(density, error=error, scanned=0 if len(hints) else count)
        seed_points = np.concatenate([seed_points, missed])
    where = ", ".join(f"{x:.4g}" for x in source.low + (source.high - source.low) * missed[0])
    raise LimitError(
        f"the density is too entangled: after {_MOST_ROUNDS} searches it still has peaks that "
        f"its tensor train lacks, such as at ({where}). Use fewer variables or a narrower range."
    )


def _interpolated(
    source: DensitySource, bits: tuple[int, ...], seed_points: Floats
) -> tuple[Density, float]:
    """The normalised train from lines through `seed_points`, and the norm that it had."""
    meshes = [_mesh(source, k, 0.5 ** bits[k], seed_points) for k in range(len(bits))]
    nodes, scales = [mesh.nodes for mesh in meshes], [np.sqrt(mesh.weights) for mesh in meshes]

    def fibres(left: Indices, k: int, right: Indices) -> Floats:
        places = np.empty((len(left), len(nodes[k]), len(right), len(bits)))
        columns = [*left.T[:, :, None, None], np.arange(len(nodes[k]))[:, None], *right.T]
        for axis, index in enumerate(columns):
            places[..., axis] = nodes[axis][index]
        values = np.array([source.roots(part.reshape(-1, len(bits))) for part in places])
        before = np.prod([scales[a][index] for a, index in enumerate(left.T)], axis=0)
        after = np.prod([scales[a][index] for a, index in enumerate(right.T, k + 1)], axis=0)
        scale = np.reshape(before, (-1, 1, 1)) * scales[k][:, None] * after
        return np.asarray(values.reshape(places.shape[:3]) * scale)

    nearest = [np.abs(own - seed_points[:, [k]]).argmin(axis=1) for k, own in enumerate(nodes)]
    inner = sum(map(len, nodes[1:-1])) or 1
    most = min(_MOST_BOND, int(math.sqrt(_ENTRIES_PER_SWEEP / inner) / 2))
    if len(bits) > 2 and sum(bits) > MAX_MULTIPLEXED_BITS:
        most = min(most, _MOST_UNLISTED_BOND)
    cores = tensor_train.cross(fibres, np.column_stack(nearest), _ACCURACY_OF_SEVERAL, most)
    cores = tensor_train.left_orthonormal(cores)
    if not (norm := float(np.linalg.norm(cores[-1]))) > 0:
        raise _nowhere(source)
    cores = tensor_train.rounded([*cores[:-1], cores[-1] / norm], _ACCURACY_OF_SEVERAL)
    return Density(_ranges(source), bits, tuple(meshes), tuple(cores)), norm


def _mesh(source: DensitySource, k: int, bin_width: float, seed_points: Floats) -> Mesh:
    """The mesh of variable k that serves the lines along it through the seed points."""

    def lines(places: Floats) -> Floats:
        points = np.tile(seed_points, (len(places), 1, 1))
        points[:, :, k] = places[:, None]
        return source.roots(points.reshape(-1, seed_points.shape[1])).reshape(len(places), -1)

    least = _least_width(source, k)
    limits = Refinement(_ACCURACY_OF_SEVERAL, least, bin_width, _CELLS_OF_SEVERAL)
    return refine(lines, first_mesh(4, seed_points[:, k], least), limits).mesh


def _error(source: DensitySource, density: Density, norm: float, rng: np.random.Generator) -> float:
    """The total variation by importance sampling, plus three standard errors."""
    places, drawn_from = density.sample(_CHECKS, rng)
    gaps = np.abs((source.roots(places) / norm) ** 2 - density.amplitudes(places) ** 2)
    # Not halved, which allows for the error of the norm.
    return float(np.mean(gaps / drawn_from) + 3 * np.std(gaps / drawn_from) / math.sqrt(_CHECKS))


def _missed(
    source: DensitySource,
    density: Density,
    norm: float,
    scan: Floats,
    roots: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Places where the density has probability and the train has less than a quarter of it."""

    def shortfall(places: Floats) -> Floats:
        return (source.roots(places) / norm - np.abs(density.amplitudes(places))).clip(0)

    def lacking(places: Floats) -> Floats:
        gaps = shortfall(places)
        return places[(gaps**2 > _SMALLEST_MODE) & (2 * gaps > source.roots(places) / norm)]

    gaps = roots / norm - np.abs(density.amplitudes(scan))
    worst = np.argsort(-gaps, kind="stable")[:_SEED_POINTS]
    found = lacking(scan[worst])
    # Only the foot of a narrow peak may have been seen, so the difference is climbed.
    found = np.concatenate([found, lacking(_walk(shortfall, scan[worst], rng))])
    if not len(found):
        return found
    # A peak needs several seed points, for the mesh to be refined around them.
    return _walk(shortfall, np.resize(found[::-1], (_SEED_POINTS, scan.shape[1])), rng)


def _walk(root: Callable[[Floats], Floats], starts: Floats, rng: np.random.Generator) -> Floats:
    """Metropolis walks on the square of `root`, a variable at a time, with adaptive strides."""
    places, heights = starts.copy(), root(starts)
    strides = np.full(places.shape, 0.1)
    for step in range(_WALK_STEPS * places.shape[1]):
        k, moved = step % places.shape[1], places.copy()
        moved[:, k] = 1 - np.abs(1 - (moved[:, k] + rng.normal(scale=strides[:, k])) % 2)
        there = root(moved)
        taken = there > heights * np.sqrt(rng.random(len(places)))
        places[taken], heights[taken] = moved[taken], there[taken]
        strides[:, k] = np.minimum(strides[:, k] * np.where(taken, 2, 0.6), 0.5)
    return places


def _hinted(source: DensitySource) -> Floats:
    """The places of those hints that lie within the ranges."""
    if source.hints is None:
        return np.zeros((0, len(source.low)))
    places = (source.hints - source.low) / (source.high - source.low)
    return np.asarray(places[((places >= 0) & (places <= 1)).all(axis=1)])


def _least_width(source: DensitySource, k: int) -> float:
    """The narrowest cell whose nodes are still distinct floats in the user's units."""
    spacing = np.spacing(max(abs(source.low[k]), abs(source.high[k])))
    return float(max(0.5**MAX_DEPTH, 2 * ORDER * spacing / (source.high[k] - source.low[k])))


def _ranges(source: DensitySource) -> tuple[tuple[float, float], ...]:
    return tuple(zip(source.low.tolist(), source.high.tolist(), strict=True))


def _nowhere(source: DensitySource) -> SpecError:
    return SpecError(
        f"no probability was found in the range {' by '.join(map(str, _ranges(source)))}. "
        "Move the range, or narrow it around the peak."
    )
