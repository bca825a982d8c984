"""The stages in order, and the choice of a method."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from ..core.collector import collector_paused
from ..core.errors import DeviceError, LimitError
from ..devices.device import Device
from .compiled import Compiled, DeviceCircuit
from .ir.grover_program import GroverProgram
from .ir.target import Target
from .methods import METHODS, Method, finish_grover
from .options import CompileOptions
from .passes.noise.compensate import compensate
from .plan.checks import check_method
from .synthesis.direct.synthesise import room_within
from .synthesis.grover.construction import TooDear
from .synthesis.grover.synthesise import synthesise_grover
from .trade_off import best_trade_off

_Hope = tuple[int, str, Method]
"""A method's optimistic estimate of its gates, its name, and the method."""

# A circuit of this many gates takes longer to compile than the oracle's arithmetic takes to write.
_MANY_GATES = 2000


def compile_target(target: Target, device: Device, options: CompileOptions) -> Compiled:
    """Compile a distribution for a device.

    Args:
        target: The classes of outcomes, with the size and the probability of each.
        device: The processor whose gates and couplers the circuit must use.
        options: The method, the tolerance and the rest of `qprob.compile`'s options.
    """
    check_method(target, options.method)
    if options.has_tolerance:
        room_within(options.tolerance, target)  # Doubt about a density's bins binds every method.
    if not target.even_classes:
        options = replace(options, method="direct")
    if options.trades_accuracy and options.method in ("auto", "direct"):
        compiled = best_trade_off(target, device, options)
    elif options.method == "auto":
        compiled = _cheapest(target, device, options)
    else:
        compiled = METHODS[options.method](target, device, options).compile()
    gates = compiled.native.two_qubit_gates
    if options.max_gates is not None and gates > options.max_gates:
        raise LimitError(
            f"{compiled.method} takes {gates:,} two-qubit gates, and cannot trade accuracy for "
            f"fewer. Raise max_gates from {options.max_gates:,}, or use the method direct."
        )
    return compensate(compiled, progress=options.progress) if options.compensate else compiled


@collector_paused()
def compile_grover(
    program: GroverProgram, device: Device, *, max_qubits: int | None = None
) -> DeviceCircuit:
    """Compile any Grover program, such as one that counts, within `max_qubits` if that is given."""
    return finish_grover(synthesise_grover([program], device, max_qubits), device, None)


def _cheapest(target: Target, device: Device, options: CompileOptions) -> Compiled:
    """Compile the most promising method first, then only those that could still beat it."""
    refusals: dict[str, Exception] = {}
    verdicts: dict[str, str] = {}
    hopes: list[_Hope] = []
    for name, make in METHODS.items():
        try:
            method = make(target, device, options)
            hopes.append((method.least_gates(), name, method))
        except (DeviceError, LimitError) as refusal:
            refusals[name] = refusal
            verdicts[name] = "is past a limit at this size"

    by_depth = options.objective == "depth"
    best: tuple[int, Compiled] | None = None
    for least, name, method in _most_promising_first(hopes):
        try:
            # A layer holds at most one gate for every two bits, and an oracle's far fewer.
            least //= max(1, target.partition.bits // 2) if by_depth else 1
            if best and least >= best[0]:
                verdicts[name] = f"would need an estimated {least:,} or more"
            elif objection := method.objection():
                verdicts[name] = objection
            else:
                compiled = method.compile(best[0] if best and not by_depth else math.inf)
                native = compiled.native
                gates = native.two_qubit_depth if by_depth else native.two_qubit_gates
                gates += method.further_gates()
                verdicts[name] = f"needs {gates:,}"
                if not best or gates < best[0]:
                    best = gates, compiled
        except TooDear:
            verdicts[name] = "would need at least as many"
        except (DeviceError, LimitError) as refusal:
            refusals[name] = refusal
            verdicts[name] = "does not fit the qubits or the limits"
    if not best:
        # Too few qubits says more than a table that is too long, and direct needs the fewest.
        found = [refusals[name] for name in METHODS if name in refusals]
        raise next((r for r in found if isinstance(r, DeviceError)), found[0])
    winner = best[1]
    others = " and ".join(f"{name} {verdicts[name]}" for name in METHODS if name != winner.method)
    merit = "layers of two-qubit gates" if by_depth else "two-qubit gates"
    why = f"{winner.method} needs the fewest {merit}, while {others}."
    return replace(winner, reason=f"{why} {winner.reason}")


def _most_promising_first(hopes: list[_Hope]) -> list[_Hope]:
    """Return the methods in the order of their estimates.

    The quick estimate of arithmetic can be a hundred times too low. Where another method is known
    to be slow, a closer estimate is worth its time: the loser can then give up early.
    """

    def promise(hope: _Hope) -> float:
        least, _, method = hope
        with contextlib.suppress(DeviceError, LimitError):  # Compiling it will say so again.
            return max(least, method.likely_gates())
        return least

    is_large = any(least > _MANY_GATES for least, _, _ in hopes)
    return sorted(hopes, key=promise if is_large else lambda hope: hope[0])
