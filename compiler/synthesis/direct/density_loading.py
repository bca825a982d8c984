"""Load a density that is too wide to list, and measure the circuit's distance from it.

Bits that are all but independent of the rest, as the lowest of a smooth density are, get one
one-qubit gate each. If few others remain, they are a table for any construction; if not, the whole
is a comb. Up to 20 bits the distance is summed. Beyond, it is estimated by importance sampling, and
the upper end of its interval must meet the tolerance.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ....core.errors import LimitError
from ....core.limits import (
    MAX_DENSITY_GATES,
    MAX_ENUMERATED_BITS,
    MAX_LISTED_DENSITY_BITS,
    MAX_MULTIPLEXED_BITS,
)
from ....core.progress import ProgressEvent
from ...ir.density import Density
from ...ir.netlist import Op, Single
from ...ir.target import Target
from .constructions import WideCircuit
from .loading import LoadedState, least_cost, load_table, summed_interval
from .mps.comb import OVERSHOOT, closest_within
from .prepared_circuit import PRODUCT, SynthesisContext, from_zero
from .registry import candidates
from .targets.comb_state import CombState
from .targets.sparse_state import Array, Reals, SparseState, bits_per_variable, distance

CONFIDENCE = 0.99
_STANDARD_ERRORS = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)

_SAMPLES = 2**14
"""The interval then reaches about 3% to each side, which costs less than a gate in a hundred."""

_NEGLIGIBLE = 0.003
"""The share of the tolerance that each bond of the target may lose before synthesis begins."""

_FIXED_BITS_NORM = 0.8
"""The norm that fixing bits may lose, in tolerances. It costs about 0.55 in total variation."""

_COMB_OPTIMISM = 0.6
"""Scales a comb's planned gates for `auto`, whose estimate must not be above those really taken."""


class DensityLoader:
    """Plans the circuit of a density when it is made, and builds it on `load`."""

    def __init__(self, target: Target, tolerance: float, context: SynthesisContext) -> None:
        assert target.density is not None
        self._target, self._context, self._tolerance = target, context, tolerance
        self._exact = target.density
        self._density = target.density.rounded(_NEGLIGIBLE * tolerance)
        self._state = state = CombState.from_density(self._density, _NEGLIGIBLE * tolerance)
        self._room = tolerance - self._density.error

        self._qubits, lost = state.nearest_qubits()
        order = np.argsort(lost, kind="stable")
        norms = np.sqrt(np.cumsum(lost[order] ** 2))
        fixed = norms <= _FIXED_BITS_NORM * self._room
        self._kept = sorted(order[~fixed].tolist())
        # Errors at different scales add a little more than in quadrature.
        spent = 0.7 * norms[fixed].max(initial=0) / self._room
        self._table_tolerance = self._room * (1 - spent**1.5) ** (2 / 3)

        self._comb_cost = math.inf
        self._as_table = len(self._kept) <= MAX_LISTED_DENSITY_BITS
        if not self._as_table:
            if found := candidates(state, OVERSHOOT * self._room, context):
                self._comb_cost = found[0].likely_gates
            multiplexed = context.cz_cost * 2 ** len(self._kept)
            self._as_table = (
                len(self._kept) <= MAX_MULTIPLEXED_BITS and multiplexed < self._comb_cost
            )

    @property
    def is_affordable(self) -> bool:
        return self._as_table or self._comb_cost <= MAX_DENSITY_GATES

    def least_cost(self) -> float:
        """The fewest native gates that loading is likely to take."""
        if not self._as_table:
            return _COMB_OPTIMISM * self._comb_cost
        return least_cost(self._table, self._table_tolerance, self._context) if self._kept else 0

    def load(self) -> LoadedState:
        """The circuit.

        Raises:
            LimitError: The density is too entangled for the tolerance.
        """
        build = self._from_table if self._as_table else self._from_comb

        def attempt(allowance: float) -> tuple[float, tuple[int, int], LoadedState] | None:
            if (built := build(allowance)) is None:
                return None
            loaded = self._measured(built)
            upper = loaded.interval[1] if loaded.interval else loaded.error
            return upper, self._context.score(loaded.ops), loaded

        first = self._table_tolerance if self._as_table else OVERSHOOT * self._room
        tries = 1 if self._as_table or not self._context.fit else 2
        loaded = (
            closest_within(self._tolerance, attempt, first, tries) if self.is_affordable else None
        )
        if loaded is None:
            raise self._too_entangled()
        return loaded

    def _too_entangled(self) -> LimitError:
        fix = "Use fewer or less correlated variables, with the correlated ones next to each other."
        for looser in (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3):
            if looser > self._tolerance and (
                DensityLoader(self._target, looser, self._context).is_affordable
            ):
                fix = f"A tolerance of {looser:g} is within that, and looser ones take fewer."
                break
        return LimitError(
            f"the density is too entangled for a tolerance of {self._tolerance:g}: no circuit of "
            f"up to {MAX_DENSITY_GATES:,} two-qubit gates was found. {fix}"
        )

    @functools.cached_property
    def _table(self) -> SparseState:
        """The state of the bits that are not fixed, with no outcome left impossible."""
        amplitudes = np.abs(self._state.vector(self._kept, self._qubits))
        variables = bits_per_variable(self._kept, self._density.resolved_bits)
        table = SparseState(len(self._kept), np.arange(len(amplitudes)), amplitudes, variables)
        return table.filled()

    def _from_table(self, tolerance: float) -> WideCircuit:
        kept, qubits = self._kept, self._qubits
        fixed = [bit for bit in range(len(qubits)) if bit not in kept]
        name, ops, wires, table = PRODUCT, list[Op](), list[int](), np.ones(1)
        if kept:
            prepared = load_table(self._table, tolerance, self._context)
            name, ops, wires = prepared.construction, list(prepared.ops), list(prepared.wires)
            table = prepared.state.vector()
        spare = self._spare(wires, len(fixed))
        ops += [Single(w, from_zero(qubits[bit])) for bit, w in zip(fixed, spare, strict=True)]
        order = np.argsort(kept + fixed)

        def amplitudes(bits: Array | None) -> Array:
            if bits is None:
                whole: Array = functools.reduce(np.multiply.outer, qubits[fixed], table)
                return whole.reshape([2] * len(qubits)).transpose(order).ravel()
            rows = bits[:, kept] @ 2 ** np.arange(len(kept))[::-1]
            return np.asarray(table[rows] * qubits[fixed, bits[:, fixed]].prod(axis=1))

        return WideCircuit(name, ops, np.array(wires + spare)[order].tolist(), amplitudes)

    def _from_comb(self, norm: float) -> WideCircuit | None:
        found = candidates(self._state, norm, self._context)
        return found[0].build(self._context.graph, [], 2 * MAX_DENSITY_GATES) if found else None

    def _spare(self, taken: Sequence[int], count: int) -> list[int]:
        return sorted(set(self._context.graph) - set(taken))[:count]

    def _measured(self, built: WideCircuit) -> LoadedState:
        density, context, totals = self._density, self._context, self._target.totals
        if sum(density.bits) <= MAX_ENUMERATED_BITS:
            wanted, got = np.sqrt(self._exact.table().ravel()), built.amplitudes(None)
            error = distance(wanted, got, context.free_phases)
            interval = summed_interval(error, self._exact)
            predicted = (np.abs(got) ** 2).reshape(len(totals), -1).sum(axis=1)
            phase = complex(np.vdot(wanted, got))
        else:
            context.progress(ProgressEvent("estimating the circuit's distance from the density"))
            found = estimate_distance(density, built.amplitudes, context.free_phases, context.rng)
            error, interval, phase = found.error, found.interval, found.overlap
            classes = (found.places[:, 0] * len(totals)).astype(np.intp)
            predicted = (totals + np.bincount(classes, found.excess, len(totals))).clip(0)

        # The bits below a float's resolution are uniform.
        spare = self._spare(built.wires, sum(density.bits) - len(built.wires))
        ops = [*built.ops, *(Single(wire, from_zero(np.ones(2))) for wire in spare)]
        wires, resolved = list[int](), iter(built.wires)
        for bits, own in zip(density.bits, density.resolved_bits, strict=True):
            wires += [next(resolved) for _ in range(own)] + [spare.pop() for _ in range(bits - own)]
        phase = np.exp(1j * np.angle(phase))
        return LoadedState(
            built.construction, ops, wires, predicted / predicted.sum(), error, phase, interval
        )


class DistanceEstimate(NamedTuple):
    """The total variation from samples, with an interval at `CONFIDENCE`.

    Attributes:
        error: The estimate.
        interval: Widened by the density's own error.
        overlap: That of the two states, for its phase.
        places: The samples.
        excess: What each adds to the circuit's probability of a region over the density's.
    """

    error: float
    interval: tuple[float, float]
    overlap: complex
    places: Reals
    excess: Reals


def estimate_distance(
    density: Density,
    amplitudes: Callable[[Array], Array],
    free_phases: bool,
    rng: np.random.Generator,
) -> DistanceEstimate:
    """The distance of a circuit, whose `amplitudes` take rows of the density's resolved bits.

    The total variation is the mean under the density p of max(0, 1 - q / p). That is at most 1, and
    the samples' weights are bounded too, so the mean is soon normal whatever the tails are.
    """
    places, drawn_from = density.sample(_SAMPLES, rng)
    weights = density.amplitudes(places) ** 2 / drawn_from
    weights /= weights.mean()
    columns = [
        (places[:, [k]] * 2**bits).astype(np.int64) >> np.arange(bits)[::-1] & 1
        for k, bits in enumerate(density.resolved_bits)
    ]
    uniform = sum(density.bits) - sum(density.resolved_bits)
    wanted = density.probabilities_at(places) * 2.0**uniform
    ratios = amplitudes(np.column_stack(columns)) / np.sqrt(wanted + 1e-300)
    overlap, moduli = complex(np.mean(weights * ratios)), np.abs(ratios)
    terms = (1 - moduli**2).clip(0)
    if not free_phases:  # as in `distance`, the angle counts like the modulus
        sideways = np.abs(ratios * np.exp(-1j * np.angle(overlap)) - 1) - np.abs(moduli - 1)
        terms += (sideways * (1 + moduli) / 2).clip(0, 1)
    error = float(np.mean(weights * terms))
    margin = _STANDARD_ERRORS * np.std(weights * (terms - error)) / math.sqrt(_SAMPLES)
    margin = float(margin) + density.error
    excess = weights * (moduli**2 - 1).clip(max=10) / _SAMPLES
    return DistanceEstimate(
        error, (max(0.0, error - margin), error + margin), overlap, places, excess
    )
