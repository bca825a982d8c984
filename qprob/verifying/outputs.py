"""Verify a circuit by its output, which takes in every input at once.

That is the whole check for `direct`, which has no oracle, and for a Grover circuit that fits a
state vector. A `direct` circuit of too many outcomes to list is compared on its own samples: the
total variation is the mean, over them, of the share of a sample's probability that is in excess.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..backends.measurements import as_integers
from ..backends.mps.simulator import MpsRun
from ..backends.mps.state import TooEntangled
from ..backends.qsim.statevector import Noiseless
from ..compiler.compiled import Compiled, DeviceCircuit
from ..core.errors import LimitError
from ..core.limits import MAX_VERIFIED_WORK
from ..core.progress import Progress, ProgressEvent
from ..devices.repeated_blocks import count_operations, segments
from ..running.postselection import selected_keys, with_ancillas_measured
from .clusters import Entangled
from .cutting import WrongOutline
from .ideal import ideal_probabilities
from .paths import sample_paths
from .result import Check
from .superpositions import TOLERANCE

# Up to here the output of `direct` is listed. No table that it loads is longer.
_MOST_LISTED_BITS = 22
# Up to here a matrix product state is quick however entangled, and its precision is double.
_MOST_MPS_QUBITS, _MOST_MPS_GATES = 10, 1000
# What qsim's single precision may add to a total variation: this times the square root of a
# block's gates, times its repetitions. The most seen is under a third of this.
_QSIM_ROUNDING = 2e-7
_MPS_ROUNDING = 1e-9
# The mean over these has a standard error of about 1% of a typical total variation.
_SAMPLES = 20_000
# A right circuit then fails by chance less than once in 10^4 times.
_STANDARD_ERRORS = 4


def check_direct(
    compiled: Compiled, tolerance: float, rng: np.random.Generator, progress: Progress
) -> Check:
    """Whether the output is as close to the target as was asked, or as the report says."""
    target = compiled.target
    allowed = max(tolerance, compiled.total_variation, *compiled.total_variation_interval or ())
    # A circuit has seams only if it is too wide for a state vector.
    if target.partition.bits <= _MOST_LISTED_BITS and not compiled.native.seams:
        found, rounding, simulator = _output(compiled.native, progress)
        wanted = target.outcome_probabilities()
        error = _distance(found.reshape(len(wanted), -1).sum(axis=1), wanted / wanted.sum())
        how = f"all {target.partition.size:,} outcomes, by {simulator}"
        return _verdict(how, error, allowed + rounding, target.partition.size, True, "the target")

    progress(ProgressEvent("simulating the circuit"))
    if compiled.native.seams:
        try:
            paths = sample_paths(compiled.native, target.prior, _SAMPLES, rng, progress)
        except WrongOutline as wrong:
            return Check("outline", "its seams and measurements", None, 0, fault=str(wrong))
        except Entangled:
            pass  # A matrix product state may still hold the whole circuit.
        else:
            if not paths.drift <= TOLERANCE:
                fault = "a stretch changes a wire that was written, or leaves a spare qubit set."
                how = f"{_SAMPLES:,} of its samples, stretch by stretch"
                return Check("output", how, paths.drift, TOLERANCE, _SAMPLES, False, fault)
            wanted = target.probabilities_of(paths.outcomes)
            return _sampled_verdict(wanted / paths.probabilities, allowed, "stretch by stretch")

    circuit = MpsRun(compiled.native.circuit)
    try:
        bits = circuit.state.sample(_SAMPLES, rng)
    except TooEntangled:
        doubt = "it is too wide for a state vector, and too entangled for a matrix product state."
        return Check(
            "output", "its samples, by mps", None, allowed, 0, False, doubt=doubt, on_outcomes=True
        )
    flipped = [qubit in circuit.measured.inverted for qubit in circuit.measured.qubits]
    outcomes = as_integers((bits ^ flipped)[:, : target.partition.bits])
    wanted = target.probabilities_of(outcomes) * ~bits[:, target.partition.bits :].any(axis=1)
    allowed += math.sqrt(circuit.state.discarded)
    return _sampled_verdict(wanted / circuit.state.probabilities(bits), allowed, "by mps")


def _sampled_verdict(ratios: NDArray[np.float64], allowed: float, method: str) -> Check:
    """The check on samples whose target probabilities are `ratios` times the circuit's."""
    excess = np.maximum(0, 1 - ratios)
    allowed += _STANDARD_ERRORS * float(excess.std()) / math.sqrt(_SAMPLES) + _MPS_ROUNDING
    how = f"{_SAMPLES:,} of its samples and their exact probabilities, {method}"
    return _verdict(how, float(excess.mean()), allowed, _SAMPLES, False, "the target")


def check_grover(compiled: Compiled, progress: Progress) -> tuple[Check, float]:
    """Whether the output is that of ideal oracles, and the samples' distance from the target."""
    program, target = compiled.grover, compiled.target
    assert program is not None
    found, rounding, simulator = _output(compiled.native, progress)
    count = program.partition.num_classes
    classes = program.partition.class_table()[: program.prior.span]
    masses = program.prior.class_masses(classes, count)
    within = program.prior.table / np.where(masses > 0, masses, 1)[classes]
    wanted = np.zeros((2**program.partition.bits, 2))
    ideal = ideal_probabilities(program, masses[:-1].tolist())
    wanted[: program.prior.span] = ideal[classes] * within[:, None]
    if len(program.measured) == 1:
        wanted = wanted.sum(axis=1, keepdims=True)
    if found.size != wanted.size:
        return Check("outline", "", None, 0, fault="it measures other qubits than it should."), 1
    found = found.reshape(wanted.shape)
    how = f"all {program.prior.span:,} outcomes in superposition, by {simulator}"
    check = _verdict(
        how, _distance(found, wanted), rounding, program.prior.span, True, "ideal oracles"
    )
    each = program.prior.masses_of(np.arange(len(found)))
    delivered = compiled.plan.delivered(found, target.partition.class_table(), each)
    return check, _distance(delivered, target.outcome_probabilities())


def _output(native: DeviceCircuit, progress: Progress) -> tuple[NDArray[np.float64], float, str]:
    """The probabilities of all readings with clean ancillas, their rounding, and the simulator."""
    progress(ProgressEvent("simulating the circuit"))
    has_ancillas = "ancillas" in selected_keys(native, True)
    circuit = with_ancillas_measured(native) if has_ancillas else native.circuit
    gates, qubits = count_operations(circuit), len(circuit.all_qubits())
    if qubits <= _MOST_MPS_QUBITS and gates < _MOST_MPS_GATES:
        source = MpsRun(circuit)
        output = source.distribution
        rounding, simulator = _MPS_ROUNDING + math.sqrt(source.state.discarded), "mps"
    elif gates << qubits <= MAX_VERIFIED_WORK:
        output = Noiseless(circuit).distribution
        walk = sum(times * math.sqrt(sum(map(len, block))) for block, times in segments(circuit))
        rounding, simulator = _QSIM_ROUNDING * walk, "qsim"
    else:
        raise LimitError(
            f"the circuit is too large to simulate whole ({gates:,} gates on {qubits} qubits), and "
            "it does not record where its oracles end. If an earlier qprob saved it, compile the "
            "spec again."
        )
    keys = sorted(output.keys, key=lambda key: (key == "ancillas", key != "outcome"))
    joint = output.marginal(*keys)
    return joint[..., 0] if has_ancillas else joint, rounding, simulator


def _distance(found: NDArray[np.float64], wanted: NDArray[np.float64]) -> float:
    """The total variation. What `found` lacks of 1 has left an ancilla set, and counts as wrong."""
    return float((np.abs(found - wanted).sum() + max(0.0, 1 - found.sum())) / 2)


def _verdict(
    how: str, error: float, allowed: float, inputs: int, exhaustive: bool, reference: str
) -> Check:
    fault = f"it is {error:.3g} from that of {reference} in total variation."
    return Check(
        "output",
        how,
        error,
        allowed,
        inputs,
        exhaustive,
        fault * (not error <= allowed),
        on_outcomes=True,
    )
