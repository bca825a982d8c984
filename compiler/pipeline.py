"""The stages in order, and the choice of a method."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from ..core.collector import collector_paused
from ..core.errors import DeviceError, LimitError, SpecError
from ..core.parallel import one_blas_thread
from ..devices.device import Device
from .compiled import Compiled, DeviceCircuit
from .ir.grover_program import GroverProgram
from .ir.target import Target
from .methods import METHODS, Amplified, Method, finish_grover
from .options import CompileOptions
from .passes.noise.compensate import compensate
from .plan.checks import check_method, is_only_a_prior
from .synthesis.direct.synthesise import room_within
from .synthesis.grover.construction import OverBudget
from .synthesis.grover.synthesise import GroverSearch
from .trade_off import best_trade_off

# A circuit of this many gates takes longer to compile than the oracle's arithmetic takes to write.
_MANY_GATES = 2000


@one_blas_thread()
def compile_target(target: Target, device: Device, options: CompileOptions) -> Compiled:
    """Return the circuit of a distribution for a device.

    Args:
        target: The classes of outcomes, with the size and the probability of each.
        device: The processor whose gates and couplers the circuit must use.
        options: The method, the tolerance and the rest of `qprob.compile`'s options.
    """
    check_method(target, options.method)
    if options.has_tolerance:
        room_within(options.tolerance, target)  # Doubt about a density's bins binds every method.
    if options.method == "auto" and (target.is_wide_density or is_only_a_prior(target)):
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
@one_blas_thread()
def compile_grover(
    program: GroverProgram, device: Device, *, max_qubits: int | None = None
) -> DeviceCircuit:
    """Compile any Grover program, such as one that counts, within `max_qubits` if that is given."""
    search = GroverSearch([program], device, CompileOptions(max_qubits=max_qubits))
    return finish_grover(search.cheapest(), device, None)


def compile_second_circuit(compiled: Compiled, options: CompileOptions) -> Compiled:
    """Return the search that draws a member of the last class, for a plan with a redraw.

    A run compiles it when it first needs it, so it always gets the usual effort.
    """
    if (redraw := compiled.plan.redraw) is None:
        raise SpecError(f"only sequential has a last class; this program is {compiled.method}.")
    target, device = redraw.second_target(compiled.target), compiled.native.device
    return Amplified(target, device, replace(options, effort="normal")).compile()


def _cheapest(target: Target, device: Device, options: CompileOptions) -> Compiled:
    """Compile the most promising method first, then only those that could still beat it."""
    refusals: dict[str, Exception] = {}
    verdicts: dict[str, str] = {}
    lower_bounds: dict[Method, int] = {}
    for name, make in METHODS.items():
        try:
            method = make(target, device, options)
            lower_bounds[method] = method.least_gates()
        except (DeviceError, LimitError) as refusal:
            refusals[name] = refusal
            verdicts[name] = "is past a limit at this size"

    by_depth = options.objective == "depth"
    best: tuple[int, Compiled] | None = None
    for method in _cheapest_first(lower_bounds):
        name, least = method.name, lower_bounds[method]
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
                if compiled.plan.redraw and compiled.plan.redraw.probability:
                    gates += compile_second_circuit(compiled, options).native.two_qubit_gates
                verdicts[name] = f"needs {gates:,}"
                if not best or gates < best[0]:
                    best = gates, compiled
        except OverBudget:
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


def _cheapest_first(lower_bounds: dict[Method, int]) -> list[Method]:
    """Return the methods in the order of their estimated gates.

    The quick estimate of arithmetic can be a hundred times too low. Where another method is known
    to be slow, a closer estimate is worth its time: the loser can then give up early.
    """

    is_large = any(least > _MANY_GATES for least in lower_bounds.values())

    def estimated_gates(method: Method) -> float:
        if is_large:
            with contextlib.suppress(DeviceError, LimitError):  # Compiling it will say so again.
                return max(lower_bounds[method], method.likely_gates())
        return lower_bounds[method]

    return sorted(lower_bounds, key=estimated_gates)
