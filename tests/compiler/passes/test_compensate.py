from pathlib import Path

import cirq
import numpy as np
import pytest
from native_circuits import brickwork, cirq_noisy_distribution, distance, path
from small_programs import LABELLED, PROBABILITIES, compiled

import qprob
from qprob.compiler.passes.noise import refitting
from qprob.compiler.passes.noise.compensate import compensate
from qprob.compiler.passes.noise.differentiable_model import NoisyOutput
from qprob.devices.catalogue import get_device
from qprob.devices.noise import Noise

WANTED = np.pad(PROBABILITIES, (0, 2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["willow", "weber"])
def test_compensation_helps_under_googles_noise_model_and_owns_up_without_it(name):
    plain, refitted = compiled("direct", name), compiled("direct", name, compensate=True)
    before, after = (cirq_noisy_distribution(p.circuit, name) for p in (plain, refitted))
    assert distance(after, WANTED) < 0.8 * distance(before, WANTED)

    body = cirq.drop_terminal_measurements(refitted.circuit)
    order = refitted.circuit[-1].operations[0].qubits
    noiseless = np.abs(body.final_state_vector(qubit_order=order)) ** 2
    assert refitted.compiled.total_variation == pytest.approx(distance(noiseless, WANTED), abs=1e-6)
    assert refitted.compiled.total_variation > 1e-3
    assert refitted.compiled.predicted == pytest.approx(noiseless[:6], abs=1e-6)

    def shape(circuit):
        return [{(type(op.gate), op.qubits) for op in moment} for moment in circuit]

    assert shape(refitted.circuit) == shape(plain.circuit)


def test_the_models_output_and_gradient():
    device, rng = get_device("weber"), np.random.default_rng(0)
    *coupled, alone = path(device, 5)
    gates = brickwork(device, coupled, 3) + brickwork(device, [alone], 0)
    order = [coupled[2], alone, coupled[0], coupled[1], coupled[3]]
    model = NoisyOutput(gates.moments, Noise(device, order), 3)
    turns, direction = rng.normal(size=(2, len(model.gates), 3))
    weights = rng.normal(size=8)
    output, slopes = model.differentiate(turns, lambda _: weights)
    by_place = dict(zip(model.gates, turns, strict=True))

    def with_turn(op, moment):
        if (turn := by_place.get((op.qubits[0], moment))) is None:
            return op
        matrix = refitting.correction_matrix(turn) @ cirq.unitary(op)
        return cirq.PhasedXZGate.from_matrix(matrix).on(*op.qubits)

    moments = [cirq.Moment(with_turn(op, at) for op in ops) for at, ops in enumerate(gates)]
    corrected = cirq.Circuit.from_moments(*moments, cirq.measure(*order[:3], key="x"))
    assert distance(output, cirq_noisy_distribution(corrected, "weber")) < 1e-6
    ahead, behind = (weights @ model.output(turns + step * direction) for step in (1e-6, -1e-6))
    assert np.vdot(slopes, direction) == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("probabilities", [[1], [0, 1], [1, 1], [1, 0, 0, 0]])
def test_circuits_with_few_gates_or_none(probabilities):
    spec = qprob.Spec.from_probabilities(probabilities)
    assert qprob.compile(spec, method="direct", compensate=True).compiled.total_variation < 0.02


def test_refusals():
    with pytest.raises(qprob.QProbError, match="this program is amplified"):
        compensate(compiled("amplified").compiled)
    with pytest.raises(qprob.QProbError, match="ideal has no calibration"):
        qprob.compile(LABELLED, "ideal", "direct", compensate=True)
    with pytest.raises(qprob.QProbError, match="width of a circuit to compensate"):
        qprob.compile(
            qprob.Spec.from_ranges(2**20, [2**19], [1, 3]), method="direct", compensate=True
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plain", "refitted"), [("dense-16", 0.02, 0.01), ("dense-64", 0.04, 0.01)]
)
def test_ceilings_on_the_error_under_willows_noise(name, plain, refitted):
    spec = qprob.Spec.load(Path(__file__).parents[3] / f"benchmarks/specs/{name}.toml")
    program = qprob.compile(spec, method="direct").compiled
    wanted = spec.target().outcome_probabilities()
    for found, ceiling in (program, plain), (compensate(program), refitted):
        assert distance(cirq_noisy_distribution(found.native.circuit, "willow"), wanted) < ceiling
