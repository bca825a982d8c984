"""Check the stretches that make or reflect about the prior, as matrix product states.

Unless Hadamards make it, that state is entangled and a reflection has no basis of
products. It is then run on the state itself with each qubit rotated at random. Such an input holds
every basis state, so one wrong entry of the reflection's matrix shows. What should come out is a
sum of few products, since the outcomes below a number fall into one block for each of its ones.
Wires that depend on each other take a product for each of their settings, so those must be few.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.fusion import DenseGate, undone
from ..backends.mps.state import MatrixProductState, TooEntangled
from ..compiler.ir.bit_network import draw_wires, network_of, number_on, zeros
from ..compiler.ir.elementary import IDENTITY, rx, ry
from ..compiler.ir.grover_program import GroverProgram, Reflect
from ..compiler.ir.netlist import Matrix, Single
from ..compiler.ir.prior import Prior, PriorStep, RotateBit, Spread
from ..compiler.ir.support import Support
from ..compiler.synthesis.grover.prior_gates import prior_gates
from .clusters import ClusterStates, Column, Entangled
from .cutting import Stretch
from .ideal import flag_matrices, reflection_signs
from .result import Check

TOLERANCE = 2e-6
"""The greatest distance of a right state from the expected one. A distance is the root of a
difference of overlaps, so rounding in double precision reaches a few times 1e-7."""

# About how many qubits the rotations of each input flip. A few flips expose a control that the
# reflection lacks, and many expose other faults.
_FLIPS = (0.5, 3.0, math.inf)
# The overlap of two sums of products takes time and memory for each pair of them.
_MOST_PRODUCTS = 2**11
_TOO_WIDE = f"its prior's state is no sum of up to {_MOST_PRODUCTS:,} products of single qubits."
_WRONG_STATE = "the state that comes out is not the one that should."
# So many outcomes cost about as much as the overhead of each gate.
_SAMPLES = 4096
_CZ: Matrix = np.diag([1, 1, 1, -1 + 0j])
_SWAP: Matrix = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


class Distance(NamedTuple):
    """How far a simulated state is from the expected one.

    Attributes:
        found: Between the two, up to a phase. Infinite if the state could not be followed.
        least: What remains of that if all of the simulation's truncations added to it.
    """

    found: float
    least: float


def check_start(stretch: Stretch, program: GroverProgram, rng: np.random.Generator) -> Check:
    """Whether the first stretch makes the prior, and the flag's first value."""
    flag = flag_matrices(stretch.parts, 0)[0, :, 0]
    if (blocks := _products(program.prior)) is None:
        return _check_amplitudes(stretch, program, flag, rng)
    distance = state_distance(stretch.gates, _placed(blocks, flag, stretch, program))
    return _verdict("start", "the state of all zeros", [distance], True)


def _check_amplitudes(
    stretch: Stretch, program: GroverProgram, flag: Matrix, rng: np.random.Generator
) -> Check:
    """Whether the start gives random outcomes of a wide prior the amplitudes that it should.

    The gates run backwards from each outcome. A wire's rotation is then undone while its controls
    still hold basis states, so the state stays nearly a product, however wide the network is.
    """
    prior = program.prior
    settings = draw_wires(network_of(prior), zeros(prior.width, _SAMPLES), rng)
    columns = [Column(IDENTITY[:1], np.zeros(_SAMPLES, np.intp))] * stretch.width
    if program.extras:
        columns[stretch.after[prior.bits]] = Column(flag[None], columns[0].rows)
    for wire, place in enumerate(program.prior_wires):
        columns[stretch.after[place]] = Column(IDENTITY, number_on(settings, [wire]))
    states = ClusterStates(columns)
    try:
        states.run(undone(stretch.gates))
    except Entangled:
        return Check("start", "", None, TOLERANCE, 0, False, doubt=_TOO_WIDE)
    wanted = prior.amplitudes(number_on(settings, range(prior.width)))
    ratios = states.amplitudes_of_zeros().conj() / wanted
    # Outcomes are drawn by their masses, so this mean estimates the states' squared distance.
    error = math.sqrt(np.mean(np.abs(ratios - np.exp(1j * np.angle(ratios.sum()))) ** 2))
    fault = _WRONG_STATE * (not error <= TOLERANCE)
    how = f"the amplitudes of {_SAMPLES:,} of the prior's outcomes"
    return Check("start", how, error, TOLERANCE, _SAMPLES, False, fault)


def check_reflection(
    name: str,
    stretch: Stretch,
    program: GroverProgram,
    flags: NDArray[np.bool_],
    exhaustive: bool,
    rng: np.random.Generator,
) -> Check:
    """Whether a stretch reflects about the program's prior.

    Args:
        name: For the report.
        stretch: Its only primitive is the reflection.
        program: What the circuit should carry out.
        flags: Whether the flag can be 0, and whether it can be 1.
        exhaustive: Whether the outcomes are so few that a fault on any one exceeds the tolerance.
        rng: Draws the inputs.
    """
    (part,) = stretch.parts
    assert isinstance(part, Reflect)
    prior = program.prior
    if (blocks := _products(prior)) is None:
        return Check(name, "", None, TOLERANCE, 0, False, doubt=_TOO_WIDE)
    bits, wires = prior.width, [stretch.before[place] for place in program.prior_wires]
    along, across = reflection_signs(part)
    flag = np.exp(2j * np.pi * rng.random(2)) * flags / math.sqrt(flags.sum())
    prepare = [
        DenseGate((op.wire,), op.matrix)
        if isinstance(op, Single)
        else DenseGate((op.first, op.second), _CZ if op.kind == "cz" else _SWAP)
        for op in prior_gates(prior, wires)
    ]
    raised = np.array([[flag[0], -flag[1].conj()], [flag[1], flag[0].conj()]])
    prepare += [
        DenseGate((wire,), raised) for wire in stretch.before[prior.bits :][: program.extras]
    ]
    distances = []
    for flips in _FLIPS:
        spread = min(math.sqrt(2 * flips / bits), math.pi)
        rotations = np.array([rx(a) @ ry(b) for a, b in rng.normal(0, spread, (bits, 2))])
        given = np.einsum("bij,pbj->pbi", rotations, blocks)
        by_wire = (blocks[:, wire].conj() @ given[:, wire].T for wire in range(bits))
        overlap = functools.reduce(np.multiply, by_wire).sum()
        kept = _placed(given, across * flag, stretch, program)
        added = _placed(blocks, (along - across) * overlap * flag, stretch, program)
        inputs = [
            DenseGate((wire,), matrix) for wire, matrix in zip(wires, rotations, strict=False)
        ]
        gates = [*prepare, *inputs, *stretch.gates]
        distances.append(state_distance(gates, np.concatenate([kept, added])))
    how = f"{len(_FLIPS)} random superpositions of all outcomes"
    return _verdict(name, how, distances, exhaustive)


def _products(prior: Prior) -> Matrix | None:
    """Products that sum to the prior's state, as an array over product, wire and value.

    None means that they would be too many.
    """
    total: Matrix = np.ones((1, prior.width, 2), complex)
    for steps in _independent_steps(prior):
        wires = [wire for step in steps for wire in step.wires]
        match steps:
            case [Spread(size=size)]:
                own = _spread_products(len(wires), size)
            case _:
                listed = Support.of(prior, sum(1 << wire for wire in wires))
                if listed.length > _MOST_PRODUCTS:
                    return None
                (chunk,) = listed.chunks()
                settings = number_on(chunk.listing().settings, range(prior.width))
                bits = np.array([settings >> wire & 1 for wire in wires], np.intp)
                own = IDENTITY[bits.T]
                own[:, 0] *= np.prod([step.amplitudes(settings) for step in steps], axis=0)[:, None]
                own = own.sum(axis=0, keepdims=True) if len(wires) == 1 else own
        if len(total) * len(own) > _MOST_PRODUCTS:
            return None
        repeats = len(total)
        total = total.repeat(len(own), axis=0)
        total[:, wires] = np.tile(own, (repeats, 1, 1))
    return total


def _independent_steps(prior: Prior) -> list[list[PriorStep]]:
    """The smallest groups of steps with no control from one group to another."""
    groups: list[list[PriorStep]] = []
    for step in prior.steps:
        controls = set(step.controls if isinstance(step, RotateBit) else ())
        is_read = [any(controls.intersection(each.wires) for each in group) for group in groups]
        joined = [each for group in itertools.compress(groups, is_read) for each in group]
        groups = [group for group, read in zip(groups, is_read, strict=True) if not read]
        groups.append([*joined, step])
    return groups


def _spread_products(bits: int, size: int) -> Matrix:
    products = []
    for free in (bit for bit in range(bits + 1) if size >> bit & 1):
        product = IDENTITY[[(size ^ 1 << free) >> bit & 1 for bit in range(bits)]]
        product[:free] = 1
        product[0] /= math.sqrt(size)
        products.append(product)
    return np.array(products)


def _placed(products: Matrix, flag: Matrix, stretch: Stretch, program: GroverProgram) -> Matrix:
    """Products on the prior's wires as ones on all, after a stretch. `flag` need not be a unit."""
    placed = np.tile(IDENTITY[0], (len(products), stretch.width, 1))
    placed[:, [stretch.after[place] for place in program.prior_wires]] = products
    if program.extras:
        placed[:, stretch.after[program.partition.bits]] = flag
    else:
        placed[:, 0] *= flag[0]
    return placed


def state_distance(
    gates: Sequence[DenseGate], products: Matrix, max_bond: int | None = None
) -> Distance:
    """The distance from the state that gates make of all zeros to a sum of products."""
    try:
        state = MatrixProductState(gates, products.shape[1], max_bond=max_bond)
    except TooEntangled:
        return Distance(math.inf, 0.0)
    found = math.sqrt(2 * abs(1 - abs(state.overlaps(products).sum())))
    # A gate's truncations move the state by at most the root of twice the weight that they drop.
    # Cauchy-Schwarz then bounds the sum over the gates.
    return Distance(found, found - math.sqrt(2 * len(gates) * state.discarded))


def _verdict(name: str, how: str, distances: Sequence[Distance], exhaustive: bool) -> Check:
    tried = len(distances)
    if shown := [each.found for each in distances if not each.least <= TOLERANCE]:
        return Check(name, how, max(shown), TOLERANCE, tried, exhaustive, _WRONG_STATE)
    error = max(each.found for each in distances)
    if error <= TOLERANCE:
        return Check(name, how, error, TOLERANCE, tried, exhaustive)
    doubt = "its state is too entangled for a matrix product state to follow closely enough."
    return Check(name, how, None, TOLERANCE, 0, False, doubt=doubt)
