"""The direct method: from a target to the shortest verified circuit that the constructions find."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from ....core.errors import DeviceError, LimitError
from ....core.parallel import one_blas_thread
from ....core.progress import ignore_progress
from ....devices.device import Device
from ...gates.preparation import Preparation
from ...ir.netlist import Block, Netlist, Op, Single
from ...ir.target import Target
from ...options import CompileOptions
from ...plan.checks import is_only_a_prior
from .density_loading import DensityLoader
from .loading import LoadedState, least_cost, load_ranges, load_table, measured
from .prepared_circuit import SynthesisContext, too_small
from .priors.loading import least_prior_gates, load_prior
from .targets.piecewise import Ranges
from .targets.sparse_state import Reals
from .targets.tabulate import tabulate
from .unread_bits import bits_to_load, narrowed_target, with_unread_bits

_HIGH_EFFORT = 32
"""The factor on the work of the fits, which turns a tenth of a second into seconds."""


@dataclass(frozen=True, eq=False)
class DirectCircuit:
    """A distribution loaded without an oracle.

    Attributes:
        netlist: The circuit, on couplers of the device.
        construction: The name of the construction that won.
        predicted: The probability of each class, from running the gates without noise.
        total_variation: The distance from the target; an upper bound for large ranges.
        gate: The same preparation on the outcome's qubits, most significant first, and then any
            others that a prior uses.
        interval: Where the distance is an estimate, its confidence interval.
    """

    netlist: Netlist
    construction: str
    predicted: Reals
    total_variation: float
    gate: cirq.Gate
    interval: tuple[float, float] | None


def synthesise_direct(target: Target, device: Device, options: CompileOptions) -> DirectCircuit:
    """Prepare a distribution on as many qubits as an outcome has bits.

    Args:
        target: The distribution.
        device: The processor whose couplers the gates must lie on.
        options: The tolerance, effort, phases, seed and greatest width.

    Raises:
        LimitError: The target is too large to write down, or the tolerance is below rounding.
        DeviceError: The device has too few connected qubits, or `max_qubits` is too few.
    """
    context = synthesis_context(target, device, options)
    with one_blas_thread():
        return packaged(load(target, options.tolerance, context), device)


def synthesis_context(target: Target, device: Device, options: CompileOptions) -> SynthesisContext:
    """What the constructions need of the options, once the outcome is known to fit the device."""
    context = SynthesisContext(
        device,
        options.phases == "free",
        options.effort != "fast",
        np.random.default_rng(options.seed),
        options.progress or ignore_progress,
        _HIGH_EFFORT if options.effort == "high" else 1,
        options.objective == "depth",
        max_qubits=options.max_qubits,
    )
    bits, max_qubits = target.partition.bits, options.max_qubits
    if max_qubits is not None and bits > max_qubits:
        raise DeviceError(
            f"the outcome alone needs {bits} qubits. Raise max_qubits from {max_qubits}."
        )
    if bits > len(device.qubits):
        raise too_small(context, bits)
    return context


def load(target: Target, tolerance: float, context: SynthesisContext) -> LoadedState:
    """The gates for a target in whichever form it has, shown to meet the tolerance."""
    room = room_within(tolerance, target)
    if target.is_wide_density:
        return DensityLoader(target, tolerance, context).load()
    if target.prior.is_even and (read := bits_to_load(target)):
        loaded = load(narrowed_target(target, read), tolerance, context)
        return with_unread_bits(loaded, read, context)
    if is_only_a_prior(target):
        loaded = _load_prior(target, room, context)
    elif isinstance(tabulated := tabulate(target), Ranges):
        loaded = load_ranges(tabulated, target, room, context)
    else:
        loaded = measured(load_table(tabulated, room, context), tabulated, target, context)
    if not loaded.error <= room:
        raise LimitError(
            f"rounding errors keep the circuit from a tolerance of {tolerance:g}. Raise it."
        )
    return loaded


def _load_prior(target: Target, tolerance: float, context: SynthesisContext) -> LoadedState:
    circuit, prior = load_prior(target.prior, tolerance, context), target.prior
    sites = [circuit.where[wire] for wire in range(prior.width)]
    fits = "".join(f", with {name} for some fields" for name in circuit.fits[:1])
    return LoadedState(
        f"the prior's rotations{fits}",
        circuit.ops,
        sites[: prior.bits][::-1],
        target.totals,
        circuit.error,
        circuit.phase,
        scratch=sites[prior.bits :],
        clean=circuit.clean,
        # The passes drop the last phases of a circuit with seams.
        seams=circuit.seams() if context.free_phases else (),
    )


def room_within(tolerance: float, target: Target) -> float:
    """What is left of the tolerance once the doubt about a density's bins is taken off."""
    doubt = target.density.error if target.density else 0.0
    if doubt > tolerance / 2:
        raise LimitError(
            f"the density is too entangled or too rough for a tolerance of {tolerance:g}: its bins "
            f"are known only to within {doubt:.1g} in total variation. Give a tolerance of "
            f"{4 * doubt:.1g} or more. For a pole, a SciPy distribution is exact through its cdf."
        )
    return tolerance - doubt


def packaged(loaded: LoadedState, device: Device) -> DirectCircuit:
    """The gates as a netlist and as a Cirq gate."""
    wires = [*loaded.wires, *loaded.scratch, *loaded.clean]
    circuit = functools.partial(
        _circuit, loaded.ops, wires, device.native_gate, loaded.phase.conjugate()
    )
    return DirectCircuit(
        Netlist(
            [Block(loaded.ops, 1, loaded.seams)], {"outcome": tuple(loaded.wires)}, loaded.clean
        ),
        loaded.construction,
        loaded.predicted,
        loaded.error,
        Preparation(circuit, cirq.LineQubit.range(len(wires)), "Prepare"),
        loaded.interval,
    )


def least_gates(target: Target, device: Device, options: CompileOptions) -> int:
    """A quick, optimistic estimate of the two-qubit gates that `synthesise_direct` needs.

    Raises:
        LimitError: The target is too large to write down.
        DeviceError: The outcome has more bits than there are qubits.
    """
    context = synthesis_context(target, device, options)
    with one_blas_thread():
        usual = planned_gates(target, options.tolerance, context)
    return max(0, int(min(usual, 2**62)) - 1)  # a small fit is sometimes lucky


def planned_gates(target: Target, tolerance: float, context: SynthesisContext) -> float:
    """The fewest native gates that `load` is likely to take, found without building anything."""
    room = room_within(tolerance, target)
    if target.is_wide_density:
        return DensityLoader(target, tolerance, context).least_cost()
    if is_only_a_prior(target):
        return least_prior_gates(target.prior, context)
    if target.prior.is_even and (read := bits_to_load(target)):
        target = narrowed_target(target, read)
    return least_cost(tabulate(target), room, context)


def _circuit(
    ops: Sequence[Op], wires: Sequence[int], native: cirq.Gate, phase: complex
) -> cirq.Circuit:
    qubits = dict(zip(wires, cirq.LineQubit.range(len(wires)), strict=True))
    gates = {"cz": cirq.CZ, "swap": cirq.SWAP, "native": native}
    operations = []
    for op in ops:
        if isinstance(op, Single):
            operations.append(
                cirq.MatrixGate(op.matrix * phase, unitary_check=False)(qubits[op.wire])
            )
            phase = 1
        else:
            operations.append(gates[op.kind](qubits[op.first], qubits[op.second]))
    return cirq.Circuit(operations)
