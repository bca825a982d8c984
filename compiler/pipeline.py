"""The stages in order, and the choice of a method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import cirq

from ..devices.device import Device
from ..devices.errors import DeviceError, LimitError, SpecError
from .compiled import Compiled, DeviceCircuit
from .ir.target import Target
from .methods import METHODS, Method, Request, finish_grover
from .synthesis.grover.synthesise import synthesise_grover


def compile_target(
    target: Target,
    device: Device,
    *,
    method: str = "auto",
    tolerance: float = 1e-6,
    effort: str = "normal",
    phases: str = "free",
    max_qubits: int | None = None,
    seed: int = 0,
    flag: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Compiled:
    """Compile a distribution for a device. `qprob.compile` describes the arguments."""
    request = Request(target, device, tolerance, effort, phases, max_qubits, seed, flag, progress)
    if method == "auto":
        return _cheapest(request)
    if method == "sequential" and phases == "zero":
        raise SpecError(
            "sequential leaves no pure state, so it has no zero phases. Use direct or amplified."
        )
    return METHODS[method](request).compile()


def compile_circuit(
    logical: cirq.AbstractCircuit, device: Device, *, max_qubits: int | None = None
) -> DeviceCircuit:
    """Compile a circuit of named Grover gates, such as one that counts."""
    return finish_grover(synthesise_grover([logical], device, max_qubits), device)


def _cheapest(request: Request) -> Compiled:
    """Compile the most promising method first, then only those that could still beat it."""
    refusals: dict[str, Exception] = {}
    verdicts: dict[str, str] = {}
    hopes: list[tuple[int, str, Method]] = []
    for name, make in METHODS.items():
        try:
            method = make(request)
            hopes.append((method.least_gates(), name, method))
        except LimitError as refusal:
            refusals[name] = refusal
            verdicts[name] = "is past a limit"

    best: tuple[int, Compiled] | None = None
    for least, name, method in sorted(hopes, key=lambda hope: hope[0]):
        try:
            if best and least >= best[0]:
                verdicts[name] = f"was estimated at {least:,} or more"
            elif objection := method.objection():
                verdicts[name] = objection
            else:
                compiled = method.compile()
                gates = compiled.native.two_qubit_gates + method.further_gates()
                verdicts[name] = f"takes {gates:,}"
                if not best or gates < best[0]:
                    best = gates, compiled
        except (DeviceError, LimitError) as refusal:
            refusals[name] = refusal
            verdicts[name] = "does not fit"
    if not best:
        # Too few qubits says more than a table that is too long, and direct needs the fewest.
        found = [refusals[name] for name in METHODS if name in refusals]
        raise next((r for r in found if isinstance(r, DeviceError)), found[0])
    winner = best[1]
    others = "; ".join(f"{name} {verdicts[name]}" for name in METHODS if name != winner.method)
    return replace(winner, reason=f"Fewest two-qubit gates ({others}). {winner.reason}")
