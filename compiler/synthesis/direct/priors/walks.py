"""Write one bit of a prior by a walk: CZs from its controls, with a gate on the bit between them.

Three kinds of walk compete. For a table of r possible rows:

- Rotations about Y alone give real amplitudes in r - 1 CZs. This is the multiplexer of Möttönen et
  al. (quant-ph/0407010), cut down to parities that are independent on the rows that can occur.
- With free phases, general gates are fitted between a little over r / 2 CZs; see `walk_fit.py`.
- If one value of a control forces the bit, a fit V for the other rows is followed by a CZ from that
  control and by the inverse of V. The forced rows then come out exactly, and need no parameters.

A control that is not next to the bit is read through the controls between them, whose parity CNOTs
gather. That only changes the basis of the rows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....ir.bit_table import BitTable, forcing_control
from ....ir.bits import set_bits
from ....ir.elementary import IDENTITY, X, Z, cx, phase, ry
from ....ir.netlist import Matrix, Op, Pair, Single
from ....ir.parity_sums import parity_sums
from ..parity_rotation import parities
from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import Integers, Reals
from .walk_fit import Frames, fit_walk, is_pole

Path = tuple[int, ...]
"""The places among a table's controls, from one of them to the one that is next to the target."""

# A fit's time goes as the cube of the rows, and with this many is about a second.
_MOST_FITTED_ROWS = 160
# The orders of visits that are tried at each length, and the random starts for each.
_ORDERS, _STARTS = 6, 2
# A singular value below this is rounding.
_DEPENDENT = 1e-7


class Walk(NamedTuple):
    """The controls in the order of their CZs, and the target's gates before, between and after."""

    visits: Sequence[int]
    gates: Sequence[Matrix]

    def ops(self, paths: Sequence[Path], controls: Sequence[int], target: int) -> list[Op]:
        """Return the gates, for controls and a target on these wires."""
        ops: list[Op] = [Single(target, self.gates[0])]
        gates = iter(self.gates[1:])
        for source, sink in _pairs(self.visits, paths):
            if sink is None:
                ops += [Pair(controls[source], target), Single(target, next(gates))]
            else:
                ops += cx(controls[source], controls[sink])
        return ops

    def error(self, table: BitTable, paths: Sequence[Path]) -> float:
        """Run the walk on every row, and return the greatest error of the bit's probability."""
        signs = 1 - 2 * _signals(table.rows, paths)
        states = np.tile(self.gates[0][:, 0], (len(table.rows), 1))
        for control, gate in zip(self.visits, self.gates[1:], strict=True):
            states[:, 1] *= signs[:, control]
            states = states @ gate.T
        return float(np.abs(np.abs(states[:, 1]) ** 2 - np.sin(table.angles / 2) ** 2).max())


def adjacent(table: BitTable) -> list[Path]:
    """Return the paths of controls that are all next to the target."""
    return [(place,) for place in range(len(table.controls))]


def shortest_walk(table: BitTable, paths: Sequence[Path], context: SynthesisContext) -> Walk:
    """Return the walk with the fewest two-qubit gates that was found for a table."""
    signals = _signals(table.rows, paths)
    best = min(_real_walks(signals, table.angles, paths), key=lambda w: cost(w.visits, paths))
    if not (context.free_phases and context.fit) or len(best.visits) <= len(paths):
        return best
    polar = np.abs(np.remainder(table.angles + math.pi, 2 * math.pi) - math.pi)
    polar = np.where((table.angles >= 0) & (table.angles <= math.pi), table.angles, polar)
    if forcing := forcing_control(table):
        best = _mirrored(table.rows, polar, paths, forcing, best, context) or best
    every = range(len(paths))
    for visits in _orders(signals, polar, paths, every, context):
        if cost(visits, paths) >= cost(best.visits, paths):
            break
        if fitted := _fitted(signals, polar, visits, context):
            return fitted
    return best


def cost(visits: Sequence[int], paths: Sequence[Path]) -> int:
    """Return the two-qubit gates of a walk."""
    return sum(1 for _ in _pairs(visits, paths))


def _pairs(visits: Sequence[int], paths: Sequence[Path]) -> Iterator[tuple[int, int | None]]:
    """Yield a walk's CNOTs between controls, and with None its CZs onto the target.

    A gathered parity stays on the target's neighbour until that is needed for another.
    """
    held: dict[int, Path] = {}
    for path in (paths[control] for control in visits):
        if (before := held.get(path[-1], ())) != path:
            yield from reversed(list(itertools.pairwise(before)))
            yield from itertools.pairwise(path)
            held[path[-1]] = path
        yield path[-1], None
    for path in held.values():
        yield from reversed(list(itertools.pairwise(path)))


def _signals(rows: Integers, paths: Sequence[Path]) -> Integers:
    """For each row and control, the parity that a visit to that control reads."""
    masks = np.array([sum(1 << place for place in path) for path in paths], dtype=np.int64)
    return parities(rows[:, None], masks)


def _real_walks(signals: Integers, angles: Reals, paths: Sequence[Path]) -> Iterator[Walk]:
    """Yield walks of Ry gates. The whole angle is a sum of terms, each signed by a parity."""
    order = sorted(range(len(paths)), key=lambda control: len(paths[control]))
    rows = signals[:, order] @ (1 << np.arange(len(order)))
    for terms in parity_sums(rows, angles, [2 * len(paths[control]) - 1 for control in order]):
        # The walk is written from its end, where the parity is 0. The CZs that would close it then
        # stand at its start, where they do nothing to a zero.
        visits, gates, here = [], [IDENTITY], 0
        for parity, angle in terms:
            for place in set_bits(here ^ parity):
                visits.append(order[place])
                gates.append(IDENTITY)
            gates[-1], here = ry(angle), parity
        yield Walk(visits[::-1], gates[::-1])


def _mirrored(
    rows: Integers,
    polar: Reals,
    paths: Sequence[Path],
    forcing: tuple[int, int, int],
    best: Walk,
    context: SynthesisContext,
) -> Walk | None:
    """V, a Z where the forcing control leaves a choice, and V undone: that doubles V's angle."""
    control, value, bit = forcing
    free = rows >> control & 1 != value
    signals, wanted = _signals(rows[free], paths), np.abs(bit * math.pi - polar[free]) / 2
    others = [place for place in range(len(paths)) if place != control]
    # A visit reads the parity of a whole path, so a second takes off all but the control itself.
    middle = paths[control][:2]
    between = [IDENTITY] * (len(middle) - 1)
    for visits in _orders(signals, wanted, paths, others, context):
        whole = [*visits, *middle, *visits[::-1]]
        if cost(whole, paths) >= cost(best.visits, paths):
            break
        if half := _fitted(signals, wanted, visits, context):
            back = [gate.conj().T for gate in reversed(half.gates)]
            back[0] = back[0] @ Z if value else back[0]
            back[-1] = X @ back[-1] if bit else back[-1]
            return Walk(whole, [*half.gates, *between, *back])
    return None


def _fitted(
    signals: Integers, polar: Reals, visits: Sequence[int], context: SynthesisContext
) -> Walk | None:
    signs = np.column_stack([np.ones(len(polar)), 1.0 - 2 * signals[:, list(visits)]])
    starts = context.rng.uniform(-math.pi, math.pi, (_STARTS, 2 * len(visits) + 2))
    if (angles := fit_walk(signs, polar, starts)) is None:
        return None
    return Walk(visits, [ry(tilt) @ phase(spin) for spin, tilt in angles.reshape(-1, 2).tolist()])


def _orders(
    signals: Integers,
    polar: Reals,
    paths: Sequence[Path],
    controls: Sequence[int],
    context: SynthesisContext,
) -> Iterator[list[int]]:
    """Yield orders of visits that have parameters enough, from the cheapest, without end.

    Whether the shortest can reach the wanted angles depends on those, so longer ones follow.
    """
    if not controls or len(polar) + is_pole(polar).sum() > _MOST_FITTED_ROWS:
        return
    rng, count = context.rng, round(_ORDERS * math.sqrt(context.patience))
    seeds = [_spanning(signals, polar, paths, controls, rng) for _ in range(2)]
    pool = [seeds[i % len(seeds)] for i in range(count)]
    while True:
        pool.sort(key=lambda visits: cost(visits, paths))
        yield (visits := pool.pop(0))
        # A long walk grows by several visits at once, which keeps the number of fits down.
        for _ in range(1 + len(visits) // 24):
            visits = _lengthened(visits, paths, controls, rng)
        pool.append(visits)


def _lengthened(
    visits: list[int], paths: Sequence[Path], controls: Sequence[int], rng: np.random.Generator
) -> list[int]:
    """One more visit: the cheaper of a few at random, and not beside one to the same control."""
    options = []
    for _ in range(6):
        place = int(rng.integers(len(visits) + 1))
        control = controls[int(rng.integers(len(controls)))]
        longer = [*visits[:place], control, *visits[place:]]
        options.append(
            (control in visits[max(0, place - 1) : place + 1], cost(longer, paths), longer)
        )
    return min(options, key=lambda option: option[:2])[2]


def _spanning(
    signals: Integers,
    polar: Reals,
    paths: Sequence[Path],
    controls: Sequence[int],
    rng: np.random.Generator,
) -> list[int]:
    """Add the visit that raises the Jacobian's rank most for its gates, until the rank is full."""
    signs = (1 - 2 * signals).astype(float)
    needed = len(polar) + is_pole(polar).sum()
    # Tilts near a quarter turn mix the rows best, which keeps the Jacobian well conditioned.
    frames = Frames.start(len(polar)).after(np.ones(len(polar)), 0, 1)
    visits: list[int] = []
    rank = 1
    while rank < needed and len(visits) < 2 * needed:
        spent, angles = cost(visits, paths), rng.uniform(0.6, 2.5, 2).tolist()
        last_visits = {control: time for time, control in enumerate(visits)}
        options = sorted(
            (cost([*visits, c], paths) - spent, last_visits.get(c, -1) + 2.5 * rng.random(), c)
            for c in controls
        )
        best: tuple[float, int, int, Frames] | None = None
        for price, _, control in options:
            if best and best[0] >= min(2, needed - rank) / max(price, 1):
                break
            longer = frames.after(signs[:, control], *angles)
            reached = int(np.linalg.matrix_rank(longer.linearised(polar)[1], _DEPENDENT))
            if not best or (reached - rank) / max(price, 1) > best[0]:
                best = (reached - rank) / max(price, 1), control, reached, longer
        assert best is not None
        _, control, rank, frames = best
        visits.append(control)
    return visits
