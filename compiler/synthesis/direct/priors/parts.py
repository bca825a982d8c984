"""Split a prior into bits that are written one at a time, and groups that are written together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .....core.errors import SpecError
from ....ir.bit_table import BitTable, table_of
from ....ir.netlist import Op
from ....ir.prior import LoadDensity, Prior, PriorStep, RotateBit, Spread
from ....ir.words import Field, constant
from ....passes.trim import trim_start
from ...from_cirq import elementary
from ...superposition import uniform_superposition
from ..targets.sparse_state import Integers, SparseState
from .subsets import dicke_gates, subset_at

MOST_COMPARED_BITS = 10
"""Up to this width a group of fields is also written down as one table, for the fits to try."""


class Group(NamedTuple):
    """Wires that read no others, and that have a circuit of their own.

    Attributes:
        wires: The prior's wires. Wire i of `gates`, and bit i of an outcome, is `wires[i]`.
        gates: Exact gates, for any pairs of wires.
        state: What they prepare, if that is short enough to offer to the fits.
        on_a_line: Whether the gates join only consecutive wires.
    """

    wires: Sequence[int]
    gates: Sequence[Op]
    state: SparseState | None = None
    on_a_line: bool = False


def split(prior: Prior) -> tuple[list[BitTable], list[Group]]:
    """Return a prior's tables, in the order of its steps, and its groups."""
    tables: dict[int, BitTable] = {}
    groups: list[Group] = []
    place = 0
    while place < len(prior.steps):
        if subset := subset_at(prior.steps, place):
            groups.append(_subset(*subset))
            place += len(subset[0])
            continue
        for part in _parts(prior.steps[place]):
            if isinstance(part, Group):
                groups.append(part)
            else:
                tables[part.target] = table_of(part, tables)
        place += 1
    return list(tables.values()), groups


def _parts(step: PriorStep) -> Iterator[RotateBit | Group]:
    wires = step.wires
    if isinstance(step, RotateBit):
        yield step
    elif isinstance(step, LoadDensity):
        raise SpecError("a density this wide must be the whole spec. Give the field fewer bits.")
    elif not isinstance(step, Spread):
        qubits = sorted(step.circuit.all_qubits(), reverse=True)
        places = {qubit: place for place, qubit in enumerate(qubits)}
        operations = step.circuit.all_operations()
        yield Group(wires, [op for given in operations for op in elementary(given, places)])
    else:
        # The low bits are independent halves if the size is even. Those above the size stay zero.
        low, top = (step.size & -step.size).bit_length() - 1, (step.size - 1).bit_length()
        yield from (RotateBit(wire, (), constant(0), (math.pi / 2,)) for wire in wires[:low])
        yield from (RotateBit(wire, (), constant(0), (0.0,)) for wire in wires[top:])
        if (size := step.size >> low) == 3:
            yield RotateBit(wires[low + 1], (), constant(0), (2 * math.asin(3**-0.5),))
            yield RotateBit(wires[low], (wires[low + 1],), Field(1), (math.pi / 2, 0.0))
        elif size > 1:
            state = _even_on(np.arange(size), top - low) if size < 2**MOST_COMPARED_BITS else None
            yield Group(wires[low:top], uniform_superposition(size), state)


def _subset(wires: Sequence[int], ones: int) -> Group:
    state = None
    if len(wires) <= MOST_COMPARED_BITS:
        members = np.flatnonzero(np.bitwise_count(np.arange(2 ** len(wires))) == ones)
        state = _even_on(members, len(wires))
    return Group(wires, trim_start(dicke_gates(len(wires), ones)), state, on_a_line=True)


def _even_on(outcomes: Integers, bits: int) -> SparseState:
    return SparseState(bits, outcomes, np.full(len(outcomes), len(outcomes) ** -0.5))


def closed_sets(prior: Prior, tables: Sequence[BitTable]) -> Iterator[list[BitTable]]:
    """Yield disjoint sets of tables that read nothing outside, and that a fit might do better.

    These are the small connected parts of the prior, and in larger parts the fields without
    parents, in which each bit reads all the bits before it.
    """
    by_target = {table.target: table for table in tables}
    parts = {wire: {wire} for wire in range(prior.width)}
    for table in tables:
        for control in table.controls:
            if (smaller := parts[control]) is not (larger := parts[table.target]):
                smaller, larger = sorted((smaller, larger), key=len)
                larger |= smaller
                parts |= dict.fromkeys(smaller, larger)
    small = {min(part): part for part in parts.values() if len(part) <= MOST_COMPARED_BITS}
    sets = [part for part in small.values() if part <= by_target.keys()]
    others = set(by_target).difference(*sets)
    runs: list[set[int]] = []
    for step in prior.steps:
        if isinstance(step, RotateBit) and step.target in others:
            if not step.controls:
                runs.append({step.target})
            elif runs and runs[-1] == set(step.controls):
                runs[-1].add(step.target)
    # Two bits take one gate either way.
    for wires in sorted((each for each in sets + runs if len(each) > 2), key=len, reverse=True):
        yield [table for table in tables if table.target in wires]


def state_of(tables: Sequence[BitTable]) -> SparseState:
    """Return the state that a closed set of tables prepares, with `tables[i]` as bit i."""
    wires, settings = [table.target for table in tables], np.arange(2 ** len(tables))
    amplitudes = np.prod([table.amplitudes_at(settings, wires) for table in tables], axis=0)
    return SparseState.from_vector(amplitudes)
