"""The gates of a prior on a device: its groups side by side, and then its other bits in turn."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .....core.errors import DeviceError, LimitError
from .....core.progress import ProgressEvent
from ....ir.bit_table import BitTable
from ....ir.elementary import move, op_wires, rewire
from ....ir.netlist import Op, Pair, Seam
from ....ir.prior import Prior
from ....mapping.coupling_graph import Graph, find_cluster, find_path, paths_from, restricted
from ....mapping.initial_layout import usable
from ....mapping.router import Region
from ..prepared_circuit import SynthesisContext, too_small
from ..registry import shortest, table_candidates
from ..targets.sparse_state import SparseState, distance
from .layout import lay_out
from .parts import MOST_COMPARED_BITS, Group, closed_sets, split, state_of
from .walks import shortest_walk

# A fit is begun if its estimate is below this many times the gates to beat. Small ones are lucky.
_HOPE = 1.3
# Each seam holds a gate for every written wire, so together they grow as the square of the width.
_MOST_WIRES_WITH_SEAMS = 256


@dataclass
class PriorCircuit:
    """Gates that prepare some or all of a prior's wires.

    Attributes:
        ops: The gates, on qubits of the device.
        where: The qubit on which each written wire ends.
        error: A bound on the total variation: the sum over the parts, each of which was run.
        phase: With zero phases, the gates prepare the state times this.
        stages: After each part, the number of gates so far and `where`.
        fits: The constructions of the groups that were fitted.
    """

    ops: list[Op] = field(default_factory=list)
    where: dict[int, int] = field(default_factory=dict)
    error: float = 0.0
    phase: complex = 1
    stages: list[tuple[int, dict[int, int]]] = field(default_factory=list)
    fits: list[str] = field(default_factory=list)

    def extend(self, part: PriorCircuit) -> None:
        """Append the gates of a part that shares no qubit with these."""
        self.ops += part.ops
        self.where |= part.where
        self.error, self.phase = self.error + part.error, self.phase * part.phase
        self.fits += part.fits
        self.end_stage()

    def end_stage(self) -> None:
        """Record that the gates so far leave all but the written wires at zero."""
        if len(self.where) <= _MOST_WIRES_WITH_SEAMS:
            self.stages.append((len(self.ops), dict(self.where)))

    @property
    def clean(self) -> list[int]:
        """The qubits that wires only passed over."""
        return sorted({site for op in self.ops for site in op_wires(op)} - {*self.where.values()})

    def seams(self) -> list[Seam]:
        """Return a seam after each part. A wire that is not yet written is on any free qubit."""
        if len(self.where) > _MOST_WIRES_WITH_SEAMS:
            return []
        sites, seams = [*self.where.values(), *self.clean], []
        for offset, where in self.stages:
            taken = set(where.values())
            free = (site for site in sites if site not in taken)
            layout = [where[w] if w in where else next(free) for w in range(len(self.where))]
            seams.append(Seam(offset, len(where), layout))
        return seams


def load_prior(
    prior: Prior, tolerance: float, context: SynthesisContext, widest_fit: float = math.inf
) -> PriorCircuit:
    """Return the shortest circuit that was found for a prior.

    Args:
        prior: The distribution.
        tolerance: The total variation that the fits of small groups may spend together.
        context: The device, the effort, and whether phases are free.
        widest_fit: The most bits of a group that is offered to the fits.

    Raises:
        DeviceError: The device has too few connected qubits.
        LimitError: A bit depends on too many others.
    """
    graph = _from_the_middle(context, prior.width)
    tables, groups = split(prior)
    sets = [part for part in closed_sets(prior, tables) if len(part) <= widest_fit]
    share = tolerance / 2 / max(1, len(sets) + len(groups))
    circuit = PriorCircuit()
    for group in sorted(groups, key=lambda group: -len(group.wires)):
        room = _free(graph, circuit)
        routed = _routed(group, room, context) or _after_making_room(group, graph, circuit, context)
        if group.state is not None and len(group.wires) <= widest_fit:
            gates: float = context.cost(routed.ops)
            routed = _fitted(group.wires, group.state, share, gates, room, context) or routed
        circuit.extend(routed)
    for part in sets:
        wires, alone, gates = [table.target for table in part], PriorCircuit(), math.inf
        if len(part) <= MOST_COMPARED_BITS:
            _write(part, graph, alone, context, len(part) / len(tables))
            gates = context.cost(alone.ops)
        if fitted := _fitted(wires, state_of(part), share, gates, _free(graph, circuit), context):
            circuit.extend(fitted)
            tables = [table for table in tables if table.target not in fitted.where]
        elif len(alone.where) == prior.width:
            return alone
    if tables:
        _write(tables, graph, circuit, context)
    return circuit


def least_prior_gates(prior: Prior, context: SynthesisContext) -> float:
    """Return a quick, optimistic estimate of the native gates that `load_prior` takes."""
    tables, groups = split(prior)
    joining = sum(bool(table.controls) for table in tables)
    return context.cz_cost * (joining + sum(len(group.wires) - 1 for group in groups)) / 2


def _from_the_middle(context: SynthesisContext, wires: int) -> Graph:
    """The qubits that may be used, in an order of which every beginning is connected."""
    device, most = context.device, context.max_qubits
    if most is not None and wires > most:
        raise DeviceError(f"the prior needs {wires} qubits. Raise max_qubits from {most}.")
    if wires > len(usable(device)):
        raise too_small(context, wires)
    if device.couplers is None:
        return {site: [other for other in range(wires) if other != site] for site in range(wires)}
    return restricted(context.graph, list(paths_from(context.graph, usable(device)[0]))[:most])


def _free(graph: Graph, circuit: PriorCircuit) -> Graph:
    taken = set(circuit.where.values())
    return restricted(graph, (site for site in graph if site not in taken))


def _routed(group: Group, room: Graph, context: SynthesisContext) -> PriorCircuit | None:
    """A group's own gates, with swaps where they need any; None if no free patch is that large."""
    count = len(group.wires)
    if context.device.couplers is None:
        sites: list[int] | None = list(room)[:count]
    else:
        sites = find_path(room, count) if group.on_a_line else None
        sites = sites or find_cluster(room, count)
    if sites is None:
        return None
    if context.device.couplers is None:
        ops = rewire(group.gates, sites)
    else:
        ops, sites = Region(context.device, sites).route(group.gates, sites)
    return PriorCircuit(ops, dict(zip(group.wires, sites, strict=True)))


def _after_making_room(
    group: Group, graph: Graph, circuit: PriorCircuit, context: SynthesisContext
) -> PriorCircuit:
    """Route a group on the middle of the device, once the written wires have been moved out."""
    middle = list(graph)[: len(group.wires)]
    taken = set(circuit.where.values())
    outside = (site for site in graph if site not in taken and site not in middle)
    before = list(circuit.where.values())
    after = [next(outside) if site in middle else site for site in before]
    circuit.ops += Region(context.device, graph).permute(before, after)
    circuit.where = dict(zip(circuit.where, after, strict=True))
    ops, sites = Region(context.device, middle).route(group.gates, middle)
    return PriorCircuit(ops, dict(zip(group.wires, sites, strict=True)))


def _fitted(
    wires: Sequence[int],
    state: SparseState,
    tolerance: float,
    best_cost: float,
    room: Graph,
    context: SynthesisContext,
) -> PriorCircuit | None:
    """The circuit of `direct`'s constructions for a listed state, if it has fewer gates."""
    if best_cost <= context.cz_cost * (len(wires) - 1):  # Nothing shorter can join the wires.
        return None
    with contextlib.suppress(LimitError):  # The bits can still be written one at a time.
        if table_candidates(state, tolerance, context)[0].likely_gates >= _HOPE * best_cost:
            return None
        if (found := shortest(state, tolerance, room, context)) is None:
            return None
        got = found.state.at(state.outcomes)
        error = distance(state.amplitudes, got, context.free_phases)
        if error <= tolerance and context.cost(found.ops) < best_cost:
            where = dict(zip(reversed(wires), found.wires, strict=True))
            phase = np.exp(1j * np.angle(np.vdot(state.amplitudes, got)))
            return PriorCircuit(list(found.ops), where, error, phase, fits=[found.construction])
    return None


def _write(
    tables: Sequence[BitTable],
    graph: Graph,
    circuit: PriorCircuit,
    context: SynthesisContext,
    share: float = 1,
) -> None:
    """Add the bits of these tables to a circuit."""
    context.progress(ProgressEvent("Placing the prior's bits"))
    for table, hops, site, paths in lay_out(tables, graph, circuit.where, context, share):
        _hop(circuit, hops)
        walk = shortest_walk(table, paths, context)
        circuit.ops += walk.ops(paths, [circuit.where[wire] for wire in table.controls], site)
        circuit.where[table.target] = site
        circuit.error += walk.error(table, paths)
        circuit.end_stage()


def _hop(circuit: PriorCircuit, hops: Iterable[tuple[int, int]]) -> None:
    holder = {site: wire for wire, site in circuit.where.items()}
    for start, end in hops:
        circuit.ops += [Pair(start, end, "swap")] if end in holder else move(start, end)
        moved = {end: holder.pop(start), start: holder.pop(end, None)}
        for site, wire in moved.items():
            if wire is not None:
                circuit.where[wire], holder[site] = site, wire
