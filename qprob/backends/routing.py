"""Route the many Grover programs of a count, a search or a policy for one device."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import cirq

from ..compiler.ir.grover_program import GroverProgram
from ..core.errors import DeviceError, LimitError
from ..devices.device import Device
from .memo import Memo
from .qsim.table_rotation import angles_and_rounds, is_plain_amplified

if TYPE_CHECKING:
    from ..compiler.synthesis.grover.rebindable import RebindableCircuit

# Each spare qubit saves a few gates but doubles a simulation's time, which shows from about here.
_QUICK_QUBITS = 18
# Up to here the multiplexer and its ancillas fit in that many qubits. A larger table is compiled
# for its own angles, which may allow a far smaller construction.
_MOST_REBOUND_BITS = 10
# A policy meets few numbers of actions.
_REMEMBERED = 16


class Router:
    """Gives the routed circuit of a program.

    Args:
        device: The processor.
        simulated: Whether a simulator will run the circuits, which had then better be narrow.
    """

    def __init__(self, device: Device, simulated: bool) -> None:
        self._device, self._simulated = device, simulated
        self._rebindable = Memo(self._build, _REMEMBERED)

    def __call__(self, program: GroverProgram, listed: bool) -> cirq.FrozenCircuit:
        """The circuit. `amplified` on a `listed` table is compiled once, for any angles."""
        from ..compiler.pipeline import compile_grover

        partition = program.partition
        fits = partition.bits <= min(_MOST_REBOUND_BITS, len(self._device.qubits) - 1)
        if listed and fits and is_plain_amplified(program):
            circuit = self._rebindable(partition.bits, program.prior.span)
            return circuit.bind(*angles_and_rounds(program))
        if self._simulated:
            with contextlib.suppress(DeviceError, LimitError):
                return compile_grover(program, self._device, max_qubits=_QUICK_QUBITS).circuit
        return compile_grover(program, self._device).circuit

    def _build(self, bits: int, domain: int) -> RebindableCircuit:
        from ..compiler.synthesis.grover.rebindable import RebindableCircuit

        return RebindableCircuit(bits, domain, self._device, _QUICK_QUBITS)
