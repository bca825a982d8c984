"""A two-qubit unitary in the fewest native gates.

Two unitaries with the same KAK coordinates differ by one-qubit gates. So each native gate needs
only a core circuit for given coordinates, and the one-qubit gates around it follow.
Any unitary takes at most three of CZ, SYC or sqrt-iSWAP.
"""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Iterable

import cirq
import numpy as np

from ...devices.device import NATIVE_GATES
from ...devices.noise import PAULIS
from ..ir.elementary import cx, each, phase, rx, ry
from ..ir.netlist import Matrix, Op, Pair, Single
from .kak import Coordinates, Kak, interaction, kak

ACCURACY = 1e-9
_NATIVE = Pair(0, 1, "native")
_YY = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_UNITARIES: dict[str, Matrix] = {
    "swap": cirq.unitary(cirq.SWAP),
    **{name: cirq.unitary(native.gate) for name, native in NATIVE_GATES.items()},
}
# SYC is a swap, exp(i _SYC_ANGLE ZZ), and the phase that _SYC_UNDO takes off each qubit.
_SYC_ANGLE = 5 * math.pi / 24
_SYC_UNDO = phase(math.pi / 12)
# The search for three SYCs. If no start succeeds, the caller translates gate by gate.
_STARTS = 40
_BISECTIONS = 48  # down to the rounding of an angle


def unitary_of(ops: Iterable[Op], first: int, native: str) -> Matrix:
    """The matrix of gates on two wires, with `first` as the more significant."""
    total = np.eye(4, dtype=complex)
    for op in ops:
        if isinstance(op, Pair):
            total = _UNITARIES[native if op.kind == "native" else op.kind].dot(total)
        elif op.wire == first:
            total = op.matrix.dot(total.reshape(2, 8)).reshape(4, 4)
        else:
            total = (op.matrix @ total.reshape(2, 2, 4)).reshape(4, 4)
    return total


def least_cz(unitary: Matrix) -> int:
    """The CZs that a unitary needs (Shende, Bullock and Markov, quant-ph/0308045)."""
    invariant = _invariant(unitary)
    trace = invariant.trace()
    if abs(trace.imag) > ACCURACY:
        return 3
    if abs(abs(trace) - 4) < ACCURACY:
        return 0
    return 1 if abs(trace) + abs(invariant.dot(invariant).trace() + 4) < ACCURACY else 2


def decompose(unitary: Matrix, native: str) -> list[Op] | None:
    """Gates on wires 0 and 1 that equal `unitary`, or None where rounding spoils the result."""
    wanted = kak(unitary)
    x, y, z = (round(c, 12) + 0.0 for c in wanted.coordinates)
    if (found := _core((x, y, z), native)) is None:
        return None
    core, got = found
    outer = _outer_gates(wanted, got)
    ops = [*map(Single, (0, 1), outer[:2]), *core, *map(Single, (0, 1), outer[2:])]
    ratio = unitary_of(ops, 0, native).dot(unitary.conj().T)
    return ops if np.abs(ratio - ratio[0, 0] * np.eye(4)).max() < ACCURACY else None


def pair_ops(operations: Iterable[cirq.Operation], pair: Pair) -> list[Op]:
    """Operations on `cirq.LineQubit` 0 and 1 as gates, with `pair` for each two-qubit one."""
    first = cirq.LineQubit(0)
    return [
        pair if len(op.qubits) == 2 else Single(int(op.qubits[0] != first), cirq.unitary(op))
        for op in operations
        if op.qubits
    ]


def _outer_gates(wanted: Kak, got: Kak) -> Matrix:
    """The two gates before a core and the two after it that turn it from `got` into `wanted`.

    The same Pauli on both qubits commutes with the interaction. The one is taken that leaves the
    gates nearest to phases, which slide through CZs and often cancel.
    """
    paulis = PAULIS[2][:, None]
    before = got.before.conj().mT @ paulis @ wanted.before
    after = wanted.after @ paulis @ got.after.conj().mT
    choices = np.concatenate([before, after], axis=1)
    best: Matrix = choices[abs(choices[:, :, 0, 0]).sum(axis=1).round(9).argmax()]
    return best


def _invariant(unitary: Matrix) -> Matrix:
    """U YY U^T YY for a determinant of 1, whose spectrum one-qubit gates do not change."""
    product: Matrix = unitary.dot(_YY).dot(unitary.T).dot(_YY)
    return product / cmath.sqrt(np.linalg.det(unitary))


@functools.lru_cache(maxsize=4096)
def _core(at: Coordinates, native: str) -> tuple[list[Op], Kak] | None:
    """A circuit with these coordinates, and its decomposition."""
    build = {"cz": _cz_core, "syc": _syc_core, "sqrt_iswap": _sqrt_iswap_core}[native]
    core = [] if max(map(abs, at)) < ACCURACY else build(at)
    return None if core is None else (core, kak(unitary_of(core, 0, native)))


def _cz_core(at: Coordinates) -> list[Op]:
    x, y, z = at
    if abs(x - math.pi / 4) + y < ACCURACY:
        return [Pair(0, 1)]
    if abs(z) < ACCURACY:
        return [Pair(0, 1), Single(0, rx(2 * x)), Single(1, rx(2 * y)), Pair(0, 1)]
    quarter = math.pi / 2  # Vatan and Williams, quant-ph/0308006
    outer = [Single(0, phase(quarter - 2 * z)), Single(1, ry(2 * x - quarter))]
    return [*cx(1, 0), *outer, *cx(0, 1), Single(1, ry(quarter - 2 * y)), *cx(1, 0)]


def _sqrt_iswap_core(at: Coordinates) -> list[Op]:
    operations = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
        cirq.LineQubit(0), cirq.LineQubit(1), interaction(at), atol=ACCURACY
    )
    return pair_ops(operations, _NATIVE)


def _syc_core(at: Coordinates) -> list[Op] | None:
    x, y, z = at
    if abs(x - math.pi / 4) + abs(y - math.pi / 4) + abs(abs(z) - math.pi / 24) < ACCURACY:
        return [_NATIVE]
    if _two_syc_suffice(at):
        # In each eigenspace of YY the product is a rotation of one qubit, solved in closed form.
        total, gap = (
            math.acos(min(1.0, math.sin(angle) / math.sin(2 * _SYC_ANGLE)))
            for angle in (x + y, x - y)
        )
        middle = [Single(0, ry(total + gap)), Single(1, ry(total - gap))]
        return [_NATIVE, *each(_SYC_UNDO, (0, 1)), *middle, _NATIVE]
    return _three_syc(interaction(at))


def _two_syc_suffice(at: Coordinates) -> bool:
    return abs(at[2]) < ACCURACY and at[0] + at[1] <= 2 * _SYC_ANGLE


def _three_syc(unitary: Matrix) -> list[Op] | None:
    """Search for a first SYC that leaves a rest which two can make.

    That needs z = 0, where the invariant's trace is real. Its imaginary part is bisected between
    random one-qubit gates before the SYC.
    """

    def first(angles: np.ndarray) -> list[Op]:
        turns = [rx(a).dot(ry(b)) for a, b in angles]
        return [Single(0, turns[0]), Single(1, turns[1]), _NATIVE]

    def rest(angles: np.ndarray) -> Matrix:
        return unitary @ unitary_of(first(angles), 0, "syc").conj().T

    def miss(angles: np.ndarray) -> float:
        return float(_invariant(rest(angles) * turn).trace().imag)

    # A determinant of 1 keeps the square root in the invariant away from its branch cut.
    turn = np.linalg.det(rest(np.zeros((2, 2)))) ** -0.25
    for low, high in np.random.default_rng(0).uniform(-math.pi, math.pi, (_STARTS, 2, 2, 2)):
        sign = miss(low)
        if abs(sign) > ACCURACY**1.5:
            if sign * miss(high) > 0:
                continue
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (middle, high) if miss(middle) * sign > 0 else (low, middle)
        if _two_syc_suffice(kak(rest(low)).coordinates) and (tail := decompose(rest(low), "syc")):
            return first(low) + tail
    return None
