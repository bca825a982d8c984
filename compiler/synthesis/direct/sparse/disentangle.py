"""The exact construction: return one wire after another to zero with a multiplexer, then reverse.

A wire costs about as many gates as the other wires have patterns, so this is about `2**bits` for a
full table and `bits * outcomes` for a sparse one. It works on any connected wires. For full tables
it is the construction of Möttönen, Vartiainen, Bergholm and Salomaa, "Transformation of quantum
states using uniformly controlled rotations" (2005).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .....core.limits import MAX_WALK
from ....ir.elementary import rewire
from ....mapping.coupling_graph import Graph, can_leave, numbered, paths_from, restricted
from ..parity_rotation import (
    NO_TARGET,
    ParityRotation,
    Step,
    gather_parity,
    gray_angles,
    gray_cost,
    gray_steps,
    parities,
    signs,
    split_on_wire,
)
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.sparse_state import Integers, SparseState

Core = Callable[[SparseState, Graph], PreparedCircuit | None]
"""Offers a circuit for what is left, with bit i on wire i, or declines."""


def eliminate(
    table: SparseState,
    graph: Graph,
    context: SynthesisContext,
    core: Core,
    shortcut: Sequence[ParityRotation],
    left: list[int],
) -> PreparedCircuit:
    """Prepare `table` with bit i on wire i of `graph`.

    Args:
        table: Real amplitudes.
        graph: Connected.
        context: The options.
        core: Asked before each wire is cleared. It must accept a single wire.
        shortcut: Steps already found.
        left: The wires that those do not clear. They are connected.
    """
    done, state = list(shortcut), table
    for step in shortcut:
        state = step.apply(state)
    alive = list(left)
    while (prepared := core(state.reordered(alive), numbered(graph, alive))) is None:
        steps, cleared = _clear_one(state, restricted(graph, alive), context.rng)
        for step in steps:
            state = step.apply(state)
        done += steps
        alive.remove(cleared)
        kept = state.read([cleared]) == 0
        state = SparseState(state.bits, state.outcomes[kept], state.amplitudes[kept])

    ops = rewire(prepared.ops, alive)
    outcomes = np.zeros_like(prepared.state.outcomes)
    for bit, wire in enumerate(prepared.wires):
        outcomes |= prepared.state.read([bit]) << (table.bits - 1 - alive[wire])
    state = SparseState.from_unsorted(table.bits, outcomes, prepared.state.amplitudes)
    for step in reversed(done):
        forward = step.inverse()
        ops += forward.ops()
        state = forward.apply(state)
    sparse = 4 * len(table.outcomes) <= 2**table.bits
    name = "a sparse circuit" if sparse else "a cascade of multiplexers"
    return PreparedCircuit(name, ops, range(table.bits), state)


def _clear_one(
    state: SparseState, graph: Graph, rng: np.random.Generator
) -> tuple[list[ParityRotation], int]:
    """Steps that leave one wire at zero and the others connected, and that wire."""
    trees = {wire: list(paths_from(graph, wire).values())[1:] for wire in graph}
    target = min(graph, key=lambda wire: gray_cost(trees[wire]))
    paths = trees[target]
    patterns, zero, one = split_on_wire(state, target)
    walked = False
    if len(patterns) <= MAX_WALK and len(patterns) < 2 ** len(paths):
        turn = ParityRotation(target, _walk(patterns, state.bits, paths, rng))
        walked = turn.cost < gray_cost(paths)
    if not walked:
        turn = ParityRotation(target, gray_steps(paths))

    # The cheapest target is in the middle, where later multiplexers need it. So it is rotated to
    # the parity of a path outwards, not to zero; one CNOT a step then clears the path's far end.
    outwards = (target,) if len(graph) <= 4 and can_leave(graph, graph, target) else paths[-1]
    masks, _, held = turn.trace(state.bits)
    goal = sum((parities(patterns, held[wire]) for wire in outwards[1:]), 0 * patterns) % 2
    wanted = np.pi * goal - 2 * np.arctan2(one, zero)
    if walked:
        angles = np.linalg.lstsq(signs(patterns[:, None], masks), wanted)[0]
    else:
        angles = gray_angles(paths, state.bits, patterns, wanted)
    shift = ParityRotation(NO_TARGET, list(itertools.pairwise(outwards)))
    return [turn.with_angles(angles), shift], outwards[-1]


def _walk(
    patterns: Integers, bits: int, paths: Sequence[Sequence[int]], rng: np.random.Generator
) -> list[Step]:
    """Few steps whose parities span every function of `patterns`. The controls end up mixed."""
    count = len(patterns)
    held = [signs(patterns, 1 << (bits - 1 - wire)) for wire in range(bits)]
    sign = np.ones(count)
    basis = np.empty((count, count))
    basis[0] = sign / np.sqrt(count)
    steps: list[Step] = [0.0]
    rank = 1
    while rank < count:
        for path in paths:
            trial = sign * np.prod([held[wire] for wire in path[1:]], axis=0)
            new = trial - (basis[:rank] @ trial) @ basis[:rank]
            # A parity with a smaller new part would need huge angles, which lose precision.
            if new @ new > 0.02:
                new -= (basis[:rank] @ new) @ basis[:rank]
                basis[rank] = new / np.linalg.norm(new)
                rank += 1
                break
        else:
            path = paths[int(rng.integers(len(paths)))]
        for control, wire in itertools.pairwise(reversed(path[1:])):
            held[wire] = held[wire] * held[control]
        sign = sign * held[path[1]]
        steps += [*gather_parity(path), 0.0]
    return steps
