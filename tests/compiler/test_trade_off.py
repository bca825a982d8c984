"""`max_gates`, `objective` and the growing brickwork, judged by Cirq's simulator."""

import dataclasses

import numpy as np
import pytest
from command import ROOT, succeed
from loaded import padded, state_of

import qprob
from qprob.compiler.options import CompileOptions
from qprob.compiler.synthesis.direct.constructions import grown_circuits, verified
from qprob.compiler.synthesis.direct.synthesise import synthesis_context
from qprob.compiler.synthesis.direct.targets.sparse_state import SparseState
from qprob.compiler.trade_off import trade_offs
from qprob.devices.calibration import CouplerErrors
from qprob.devices.catalogue import get_device

SPECS = ROOT / "benchmarks" / "specs"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "size", "device", "effort"),
    [(0, 7, "willow", "normal"), (1, 8, "weber", "normal"), (2, 30, "willow", "fast")],
)
def test_a_budget_is_kept_and_a_larger_one_is_never_worse(seed, size, device, effort):
    weights = np.random.default_rng(seed).poisson(2, size)
    spec, errors = qprob.Spec.from_probabilities(weights), []
    for budget in (0, 1, 2, 40):
        program = qprob.compile(spec, device, max_gates=budget, effort=effort)
        got = np.abs(state_of(program)) ** 2
        errors.append(np.abs(got - padded(weights, len(got))).sum() / 2)
        assert sum(len(op.qubits) == 2 for op in program.circuit[:-1].all_operations()) <= budget
        assert program.report.total_variation == pytest.approx(errors[-1], abs=1e-9)
        assert program.report.tolerance is None
    assert np.all(np.diff(errors) <= 1e-9)
    assert errors[0] > 0.01 > 1e-6 > errors[-1]


def test_a_budget_that_cannot_be_met_is_refused():
    spec = qprob.Spec.from_probabilities([5, 1, 1, 5])
    with pytest.raises(qprob.QProbError, match="Raise max_gates or the tolerance"):
        qprob.compile(spec, max_gates=0, tolerance=0.01)
    with pytest.raises(qprob.QProbError, match="cannot trade accuracy"):
        qprob.compile(spec, method="amplified", max_gates=0)
    with pytest.raises(qprob.QProbError, match="no noise to minimise"):
        qprob.compile(spec, "ideal", objective="noise")
    with pytest.raises(qprob.QProbError, match="unknown objective"):
        qprob.compile(spec, objective="nose")


@pytest.mark.slow
def test_the_least_error_under_noise_beats_the_default_and_needs_no_angles():
    keys = {"family": "lognorm", "parameters": {"s": 0.5}, "range": [0, 4], "bits": 5}
    spec, weber = qprob.Spec.from_dict({"density": keys}), get_device("weber")
    default = qprob.compile(spec, weber, effort="fast")
    assert "--objective noise" in default.report.noise_advice
    couplers = {pair: CouplerErrors(own.gate) for pair, own in weber.calibration.couplers.items()}
    blind = dataclasses.replace(
        weber, calibration=dataclasses.replace(weber.calibration, couplers=couplers)
    )
    best = qprob.compile(spec, blind, objective="noise")
    assert best.report.noise_advice is None
    errors = [p.run(10**5, noisy=True, seed=0).total_variation for p in (default, best)]
    assert errors[1] < 0.5 * errors[0]


@pytest.mark.slow
def test_the_page_plots_error_against_gates(tmp_path):
    spec, page = tmp_path / "weights.json", tmp_path / "page.html"
    spec.write_text("[5, 1, 1, 5]")
    succeed("report", spec, "--output", page, "--effort", "fast", "--repetitions", "100")
    assert 'alt="Error against gates"' in page.read_text("utf-8")
    target = qprob.Spec.load(spec).target()
    product, exact = trade_offs(target, get_device("willow"), CompileOptions(), 5)
    assert (product.gates, exact.gates) == (0, 1)
    assert product.error == pytest.approx(1 / 3, abs=1e-3)
    assert exact.error < 1e-6 < exact.noisy_error < 0.03


@pytest.mark.slow
def test_the_least_depth_starts_a_chain_in_its_middle():
    native = qprob.compile(
        SPECS / "lognormal-4096.toml", tolerance=0.01, objective="depth"
    ).compiled.native
    assert native.two_qubit_gates <= 16
    assert native.two_qubit_depth <= 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "phases", "zeros"),
    [("willow", "free", 2), ("weber", "free", 0), ("willow", "zero", 0)],
)
def test_growth_reaches_its_tolerance_and_keeps_zeros(device, phases, zeros):
    weights = np.load(SPECS / "camera-64.npy").reshape(4, 16, 8, 8).sum(axis=(1, 3)).ravel()
    weights[:zeros] = 0
    wanted = weights / weights.sum()
    target = qprob.Spec.from_probabilities(wanted).target()
    context = synthesis_context(target, get_device(device), CompileOptions(phases=phases))
    table = SparseState.from_vector(np.sqrt(wanted))
    *_, (grown, _) = grown_circuits(table, 0.05, context.graph, context)
    got = np.abs(verified(grown, context).state.vector()) ** 2
    assert np.abs(got - wanted).sum() / 2 <= 0.05
    assert got[:zeros].sum() < 1e-11
