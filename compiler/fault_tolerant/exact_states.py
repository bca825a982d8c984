"""Circuits with exact angles for distributions that need few rotations, or none.

A fit for a device minimises two-qubit gates and leaves its angles arbitrary, so under error
correction it would pay for a rotation at nearly every gate. Here the outcomes that can occur are
written in coordinates of their affine hull over GF(2). The coordinates are loaded by multiplexed Ry
rotations (Möttönen et al., quant-ph/0407010), and CNOTs turn them into the outcome.

Every Clifford circuit's output is uniform on an affine subspace (Dehaene and De Moor,
quant-ph/0304125), so such a distribution gets no T gate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.bit_heap import trailing_zeros
from ..ir.bits import set_bits, walsh
from ..ir.target import Target
from .circuit import FaultTolerantCircuit, Gate, RepeatedSections, Section, rotation

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

# The most bits of outcomes, or of their hull, to list. That takes about a second.
_MOST_LISTED_BITS = 20
# The most rotations in one multiplexer. With more, the distribution has no structure to use.
_MOST_TERMS = 64
# An angle this small, in radians, is what rounding leaves of a term that cancels.
_ROUNDING = 1e-9


class ExactState(NamedTuple):
    """A circuit, and the total variation between its output and the target."""

    circuit: FaultTolerantCircuit
    total_variation: float


def exact_state(target: Target, tolerance: float) -> ExactState | None:
    """The cheapest such circuit within `tolerance`, or None.

    It is None too if the circuit would have more arbitrary rotations than the outcome has bits.
    """
    if (listed := _listed(target)) is None:
        return None
    free_bits, outcomes, probabilities = listed
    origin = int(outcomes[0])
    basis = _reduced_basis(outcomes ^ origin)
    if len(basis) > _MOST_LISTED_BITS:
        return None
    # Each vector of the reduced basis is alone in having its highest bit, its pivot. So the pivot
    # bits of an outcome are its coordinates, and they decide all its other bits.
    pivots = [vector.bit_length() - 1 for vector in basis]
    table = np.zeros(2 ** len(basis))
    table[_parities(outcomes, [1 << pivot for pivot in pivots])] = probabilities
    for vector, pivot in zip(basis, pivots, strict=True):
        origin ^= vector * (origin >> pivot & 1)

    wires = [free_bits + pivot for pivot in pivots]
    embedding = [Gate("h", (wire,)) for wire in range(free_bits)]
    for vector, wire in zip(basis, wires, strict=True):
        embedding += [Gate("cx", (wire, w)) for w in set_bits(vector << free_bits) if w != wire]
    embedding += [Gate("x", (wire,)) for wire in set_bits(origin << free_bits)]
    measured = {"outcome": tuple(reversed(range(target.partition.bits)))}

    found = []
    for masks in ([1 << place for place in range(len(basis))], _most_biased_parities(table)):
        relabelled = np.empty_like(table)
        relabelled[_parities(np.arange(len(table)), masks)] = table
        for snapped in (True, False):
            loaded = _load(relabelled, wires, tolerance / max(1, len(wires)) if snapped else 0.0)
            if loaded is not None and loaded[1] <= tolerance:
                gates = [*loaded[0], *_from_parities(masks, wires), *embedding]
                blocks = [RepeatedSections([Section("other", gates)])]
                found.append(ExactState(FaultTolerantCircuit(blocks, measured), loaded[1]))
    best = min(found, key=lambda state: state.circuit.cost().dearest_first, default=None)
    return best if best and best.circuit.cost().rotations <= target.partition.bits else None


def _listed(target: Target) -> tuple[int, Integers, Reals] | None:
    """How many low bits are uniform, and the other bits' possible values and probabilities."""
    partition = target.partition
    if partition.by_ranges and not partition.conditions and target.prior.is_even:
        edges = np.clip(np.array([0, *partition.thresholds, partition.size]), 0, partition.size)
        free_bits = trailing_zeros(int(np.bitwise_or.reduce(edges)))
        possible = (target.totals > 0) & (np.diff(edges) > 0)
        starts, lengths = edges[:-1][possible] >> free_bits, np.diff(edges)[possible] >> free_bits
        if lengths.sum() > 2**_MOST_LISTED_BITS:
            return None
        offsets = np.repeat(starts - (lengths.cumsum() - lengths), lengths)
        shares = np.repeat(target.totals[possible] / lengths, lengths)
        return free_bits, offsets + np.arange(len(offsets)), shares
    if partition.bits > _MOST_LISTED_BITS:
        return None
    probabilities = target.outcome_probabilities()
    outcomes = np.flatnonzero(probabilities)
    return 0, outcomes, probabilities[outcomes] / probabilities.sum()


def _reduced_basis(vectors: Integers) -> list[int]:
    """A basis of their span in reduced row echelon form, from the lowest pivot to the highest."""
    basis: list[int] = []
    while vector := int(vectors.max()):
        basis = [vector, *(min(earlier, earlier ^ vector) for earlier in basis)]
        vectors = np.minimum(vectors, vectors ^ vector)
    return basis


def _most_biased_parities(table: Reals) -> list[int]:
    """Linearly independent parities of the coordinates, chosen greedily by their bias.

    If the distribution is one of independent bits in any basis, this finds that basis: the bias of
    a parity of such bits is the product of their biases.
    """
    bias = np.abs(walsh(table)) * len(table)
    remainders = np.arange(len(table))  # Each mask, modulo the span of those chosen.
    masks = []
    while remainders.any():
        masks.append(int(np.where(remainders > 0, bias, -1).argmax()))
        remainders = np.minimum(remainders, remainders ^ remainders[masks[-1]])
    return masks


def _load(table: Reals, wires: Sequence[int], slack: float) -> tuple[list[Gate], float] | None:
    """Gates that load a table from its highest bit down, and their total variation from it.

    Args:
        table: The probabilities. Bit i of an index is on `wires[i]`.
        wires: They start at zero.
        slack: An angle moves to a multiple of pi/4 if it is this near to one.

    Returns:
        None if a multiplexer would be too long.
    """
    gates: list[Gate] = []
    output = np.ones(1)
    for bit in reversed(range(len(wires))):
        halves = table.reshape(len(output), 2, -1).sum(axis=2)
        angles = 2 * np.arctan2(np.sqrt(halves[:, 1]), np.sqrt(halves[:, 0]))
        # Any angle will do after a prefix that never occurs, and the likeliest one's adds no term.
        weights = halves.sum(axis=1)
        angles[weights == 0] = angles[weights.argmax()]
        terms = walsh(angles)
        nearest = np.round(terms / (math.pi / 4)) * (math.pi / 4)
        terms = np.where(np.abs(terms - nearest) <= max(slack, _ROUNDING), nearest, terms)
        if np.count_nonzero(terms) > _MOST_TERMS:
            return None
        for mask in np.flatnonzero(terms).tolist():
            # Between these CZs, the rotation turns backwards where the parity is odd.
            signs = [Gate("cz", (wires[bit + 1 + place], wires[bit])) for place in set_bits(mask)]
            gates += [*signs, *rotation("ry", wires[bit], float(terms[mask])), *signs]
        ones = np.sin(walsh(terms) * len(terms) / 2) ** 2
        output = (output[:, None] * np.stack([1 - ones, ones], axis=1)).ravel()
    return gates, float(np.abs(output - table).sum() / 2)


def _from_parities(masks: Sequence[int], wires: Sequence[int]) -> list[Gate]:
    """CNOTs after which wire i holds bit i, where it held the parity `masks[i]` (Gauss-Jordan)."""
    rows, gates = list(masks), []

    def add(source: int, target: int) -> None:
        rows[target] ^= rows[source]
        gates.append(Gate("cx", (wires[source], wires[target])))

    for bit in range(len(rows)):
        if not rows[bit] >> bit & 1:
            add(next(row for row in range(bit + 1, len(rows)) if rows[row] >> bit & 1), bit)
        for row in range(len(rows)):
            if row != bit and rows[row] >> bit & 1:
                add(bit, row)
    return gates


def _parities(values: Integers, masks: Sequence[int]) -> Integers:
    """For each value, the number whose bit i is the value's parity under `masks[i]`."""
    packed = np.zeros_like(values)
    for place, mask in enumerate(masks):
        packed |= (np.bitwise_count(values & mask) & 1).astype(np.int64) << place
    return packed
