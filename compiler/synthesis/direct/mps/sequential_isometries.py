"""Prepare a matrix product state along a line of wires, with one isometry for each bit.

Where the low bits of a state span few directions, a circuit on a few wires can set the last bit to
zero. Doing so for one bit after another and running it backwards prepares the state. Smooth
densities are like that within a tolerance, and m ranges span at most m directions. With r
directions a bit costs about r^2 / 2 gates, so the whole is linear in the bits.

Schön, Solano, Verstraete, Cirac and Wolf, "Sequential generation of entangled multiqubit states"
(2005). Here each isometry need only span the right subspace, which saves gates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .....core.progress import ProgressEvent
from ....ir.elementary import rewire
from ....ir.netlist import Op
from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import STRAY, Array, Reals, SparseState
from .fit_isometry import MAX_FITTED_WIDTH, fit_isometry, isometry_bound
from .prefix_tree import PrefixLevel
from .shannon import isometry, isometry_cost

MAX_WIDTH = 7
"""The widest isometry. It carries 64 directions and takes thousands of gates."""

_WORK = 1500
"""The work spent on shortening the isometries of a chain of 100 gates or more, shared by size."""

_SHORT_WINDOW = 32
"""With more rows than this for each column, a QR decomposition before the SVD saves time."""

_TRUNCATED_SHARE = 0.9
"""The share of an isometry's squared error that truncation may use. The fit gets the rest."""


@dataclass(frozen=True)
class Subspace:
    """What an isometry must span: the first `len(values)` rows of `basis`.

    `values` are their singular values, and `slack` the weighted norm that may be left out.
    """

    values: Reals
    basis: Array
    slack: float

    @property
    def width(self) -> int:
        return len(self.basis).bit_length() - 1


@dataclass(frozen=True)
class Isometry:
    """Gates on the last wires so far, and their outputs when the very last starts at zero.

    `cut` is the length of the prefixes that neither this isometry nor a later one touches.
    """

    ops: Sequence[Op]
    outputs: Array
    cut: int


@dataclass(frozen=True)
class MpsCircuit:
    """The isometries, in the order in which they run, which prepare `phase` times the state.

    `missed` is the norm of the part of the state that they do not prepare.
    """

    isometries: Sequence[Isometry]
    missed: float
    phase: complex

    def ops(self) -> list[Op]:
        """The gates, with bit i on wire i."""
        return [
            op
            for last, step in enumerate(self.isometries)
            for op in rewire(step.ops, range(last + 1 - len(step.outputs).bit_length(), last + 1))
        ]

    def state(self, table: SparseState) -> SparseState:
        """What the gates give the outcomes of `table`. Other prefixes are not followed."""
        prefixes, rows, cut = np.zeros(1, dtype=np.int64), np.ones((1, 1)), 0
        for step in [*self.isometries, None]:
            while cut < (step.cut if step else table.bits):
                cut += 1
                prefixes = (2 * prefixes[:, None] + np.arange(2)).ravel()
                wanted = np.isin(prefixes, table.outcomes >> (table.bits - cut))
                prefixes, rows = prefixes[wanted], rows.reshape(len(wanted), -1)[wanted]
            if step:
                rows = (rows.reshape(-1, len(step.outputs)) @ step.outputs).reshape(len(rows), -1)
        return SparseState(table.bits, prefixes, rows[:, 0])


def chain_cost(
    tree: Sequence[PrefixLevel], tolerance: float, context: SynthesisContext, most: float = math.inf
) -> float:
    """About how many native gates `build_chain` needs.

    It is infinite if an isometry is too wide, or as soon as the count passes `most`.
    """
    gates = 0

    def count(subspace: Subspace) -> tuple[Sequence[Op], Array] | None:
        nonlocal gates
        gates += isometry_gates(subspace, context)
        return ([], subspace.basis[: len(subspace.basis) // 2]) if gates <= most else None

    return gates if _peel(tree, tolerance, count) else math.inf


def build_chain(
    tree: Sequence[PrefixLevel], tolerance: float, context: SynthesisContext
) -> MpsCircuit | None:
    """A chain that misses a norm of at most `tolerance`, which bounds the total variation."""
    total = chain_cost(tree, tolerance, context)
    built = 0

    def build(subspace: Subspace) -> tuple[Sequence[Op], Array]:
        nonlocal built
        built += 1
        if subspace.width > 3:
            context.progress(ProgressEvent.counted("building", built, len(tree), "isometries"))
        work = _WORK * isometry_gates(subspace, context) / max(total, 100)
        return build_isometry(subspace, context, work * context.patience)

    return _peel(tree, tolerance, build) if total < math.inf else None


def build_isometry(
    subspace: Subspace, context: SynthesisContext, work: float
) -> tuple[Sequence[Op], Array]:
    """Gates that span `subspace`, shortened within `work`, and their outputs from running them."""
    rank, ops = len(subspace.values), None
    if _is_fitted(subspace, context):
        ops = fit_isometry(subspace.values, subspace.basis[:rank], subspace.slack, context, work)
    ops = ops or isometry(subspace.basis, rank)
    return ops, context.simulate(ops, np.eye(len(subspace.basis), dtype=complex)[::2])


def _is_fitted(subspace: Subspace, context: SynthesisContext) -> bool:
    return context.fit and 1 < subspace.width <= MAX_FITTED_WIDTH


def isometry_gates(subspace: Subspace, context: SynthesisContext) -> int:
    """About how many native gates `build_isometry` takes."""
    if _is_fitted(subspace, context):
        return isometry_bound(subspace.width, len(subspace.values))
    return context.cz_cost * isometry_cost(subspace.width, len(subspace.values))


def _peel(
    tree: Sequence[PrefixLevel],
    tolerance: float,
    build: Callable[[Subspace], tuple[Sequence[Op], Array] | None],
) -> MpsCircuit | None:
    """Take the last bit off the state, by the gates that `build` gives, until none is left."""
    # An error only moves amplitude among outcomes with the same prefix. Prefixes that contain an
    # impossible outcome are weighted up, so that it gets at most STRAY.
    guard = max(1.0, tolerance / math.sqrt(STRAY))
    rows, cut = np.ones((1, 1)), len(tree)
    isometries: list[Isometry] = []
    budget, missed = tolerance**2, 0.0
    for left in range(len(tree), 0, -1):
        slack = math.sqrt(max(budget, 0) / left)
        for width in range(1, min(left, MAX_WIDTH) + 1):
            if rows.shape[1] < 2**width:
                cut -= 1
                rows = tree[cut].joined(rows)
            weights = tree[cut].weights * np.where(tree[cut].holed, guard, 1)
            if subspace := kept_subspace((rows * weights[:, None]).reshape(-1, 2**width), slack):
                break
        else:
            return None
        if (built := build(subspace)) is None:
            return None
        ops, outputs = built
        window = rows.reshape(-1, 2**width)
        kept = window @ outputs.conj().T
        lost = (np.abs(window - kept @ outputs) ** 2).reshape(len(rows), -1).sum(axis=1)
        budget -= lost @ weights**2
        missed += lost @ tree[cut].weights ** 2
        rows = kept.reshape(len(rows), -1)
        isometries.append(Isometry(ops, outputs, cut))
    return MpsCircuit(isometries[::-1], math.sqrt(missed), np.exp(-1j * np.angle(rows[-1, 0])))


def kept_subspace(window: Array, slack: float) -> Subspace | None:
    """The directions that an isometry on these wires must keep, if they are at most half of all."""
    is_short = len(window) <= _SHORT_WINDOW * window.shape[1]
    _, values, basis = np.linalg.svd(
        window if is_short else np.linalg.qr(window, mode="r"), len(window) < window.shape[1]
    )
    # Entry i is the squared norm that is lost if only i directions are kept.
    squares = [value**2 for value in reversed(values.tolist())]
    tails = list(itertools.accumulate(squares, initial=0.0))[::-1]
    slack = max(slack, 1e-14 * values[0])
    rank = max(1, sum(tail > _TRUNCATED_SHARE * slack**2 for tail in tails))
    if rank > len(basis) // 2:
        return None
    return Subspace(values[:rank], basis, math.sqrt(slack**2 - tails[rank]))
