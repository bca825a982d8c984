"""`qprob.compile` and `Program`, from a spec to samples."""

import math
import warnings

import cirq
import numpy as np
import pytest
from command import EXAMPLES

import qprob
from qprob import Boltzmann, QProbError, Spec

EXACT = ["direct", "amplified"]
SMALL = Spec.from_probabilities([4, 3, 2, 1])
QUARTERS = Spec.from_ranges(16, [4, 8, 12], [0.4, 0.3, 0.2, 0.1])


def simulated(program):
    """The distribution of `outcome`, by Cirq's own simulator."""
    circuit = cirq.unroll_circuit_op(program.circuit, deep=True, tags_to_check=None)
    read = next(op.qubits for op in circuit[-1] if cirq.measurement_key_name(op) == "outcome")
    order = [*read, *sorted(circuit.all_qubits() - set(read))]
    state = circuit[:-1].final_state_vector(qubit_order=order)
    return (abs(state) ** 2).reshape(2 ** len(read), -1).sum(axis=1)


def shares(*weights):
    return np.array(weights) / sum(weights)


BIG = 2**53
AWKWARD = {
    "unnormalised": (lambda: Spec.from_probabilities([1, 1]), shares(1, 1)),
    "a single outcome": (lambda: Spec.from_probabilities([7]), shares(1, 0)),
    "all mass on the last outcome": (
        lambda: Spec.from_probabilities([0, 0, 0, 0, 1]),
        shares(0, 0, 0, 0, 1, 0, 0, 0),
    ),
    "a value on a boundary": (
        lambda: Spec.from_values([0.1, 0.3, 0.29999, 0.7], [0.3], weights=[1, 3]),
        shares(1, 3, 1, 3),
    ),
    "an expression on a boundary": (
        lambda: Spec.from_expression("0.1*a + 0.2", {"a": 2}, [0.3], weights=[1, 3]),
        shares(1, 3, 3, 3),
    ),
    "all values equal": (
        lambda: Spec.from_values([2.5] * 3, 4, Boltzmann(1)),
        shares(1, 1, 1, 0),
    ),
    "huge values at a low temperature": (
        lambda: Spec.from_values([1e6, -1e6, 1e6 - 2**-10, 0], None, Boltzmann(1e-3)),
        shares(1, 0, math.exp(-(2**-10) / 1e-3), 0),
    ),
    "integers that floats cannot tell apart": (
        lambda: Spec.from_values([BIG, BIG + 1, BIG + 2, BIG], [BIG + 1], weights=[1, 4]),
        shares(1, 4, 4, 1),
    ),
    "an outcome qubit that no gate need touch": (
        lambda: Spec.from_probabilities([1, 3, 0, 0, 0, 0, 0, 0]),
        shares(1, 3, 0, 0, 0, 0, 0, 0),
    ),
    "an empty class": (
        lambda: Spec.from_values([0, 0, 9, 9], [3, 6], probabilities=[0.2, 0, 0.8]),
        shares(1, 1, 4, 4),
    ),
}


@pytest.mark.parametrize("method", [*EXACT, "auto"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_specs_give_the_right_distribution(case, method):
    make, wanted = AWKWARD[case]
    program = qprob.compile(make(), method=method)
    np.testing.assert_allclose(simulated(program), wanted, atol=2e-6)
    counts = np.bincount(program.run(20_000, seed=1).samples, minlength=len(wanted))
    np.testing.assert_allclose(counts / 20_000, wanted, atol=0.015)
    assert not counts[wanted == 0].any()


@pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")
@pytest.mark.parametrize("case", AWKWARD)
def test_sequential_reports_its_true_error_on_awkward_specs(case):
    make, wanted = AWKWARD[case]
    program = qprob.compile(make(), method="sequential")
    counts = np.bincount(program.run(40_000, seed=1).samples, minlength=len(wanted))
    error = abs(counts / 40_000 - wanted).sum() / 2
    assert error == pytest.approx(program.report.total_variation, abs=0.015)


@pytest.mark.parametrize("method", EXACT)
def test_the_gate_prepares_the_distribution_and_its_inverse_undoes_it(method):
    gate = qprob.compile(Spec.from_probabilities([5, 1, 0, 2, 2]), method=method).gate
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))

    def state(*gates):
        circuit = cirq.Circuit(each.on(*qubits) for each in gates)
        return cirq.Simulator(dtype=np.complex128).simulate(circuit).final_state_vector

    found = (abs(state(gate)) ** 2).reshape(8, -1).sum(axis=1)
    np.testing.assert_allclose(found, shares(5, 1, 0, 2, 2, 0, 0, 0), atol=2e-6)
    assert state(gate, cirq.inverse(gate))[0] == pytest.approx(1)


@pytest.mark.parametrize("members", [0, 8, 16], ids=["empty", "half", "all"])
def test_counted_sizes_reach_the_circuit_and_the_report(members):
    spec = Spec.from_values([1] * members + [0] * (16 - members), [0.5], weights=[1, 3])
    counts = qprob.count(spec, precision=0, seed=1)
    program = qprob.compile(spec, method="amplified", counted=counts)
    report = program.report.to_dict()
    assert [each["size"] for each in report["classes"]] == [16 - members, members]
    assert report["sizes_from"] == "counted"
    assert report["counting_oracle_calls"] == counts.oracle_calls
    assert report["error_bound"] == pytest.approx(0, abs=1e-9)
    wanted = shares(*[3] * members, *[1] * (16 - members))
    np.testing.assert_allclose(simulated(program), wanted, atol=2e-6)


def test_sequential_warns_when_it_misses_and_names_the_exact_method():
    with pytest.warns(qprob.ToleranceWarning, match="amplified") as caught:
        program = qprob.compile(QUARTERS, method="sequential")
    assert [each.filename for each in caught] == [__file__]
    assert program.report.total_variation > 0.05
    with warnings.catch_warnings(action="error"):
        qprob.compile(QUARTERS, method="sequential", tolerance=0.5)


def test_options_of_one_method_choose_it():
    flagged = qprob.compile(SMALL, flag=True)
    assert flagged.report.method == "amplified"
    assert flagged.run(100, seed=1).measurements["flag"].all()
    compensated = qprob.compile(SMALL, compensate=True)
    assert compensated.report.method == "direct"
    assert compensated.circuit != qprob.compile(SMALL, method="direct").circuit


def test_device_options_reach_the_circuit():
    first = qprob.compile(SMALL, "weber", native="sqrt-iswap")
    pairs = {op.gate for op in first.circuit[:-1].all_operations() if len(op.qubits) == 2}
    assert pairs == {cirq.SQRT_ISWAP}
    second = qprob.compile(
        SMALL, "weber", native="sqrt-iswap", avoid=first.report.places["outcome"]
    )
    assert not first.circuit.all_qubits() & second.circuit.all_qubits()


def test_a_path_is_a_spec_and_the_same_arguments_give_the_same_circuit():
    path = EXAMPLES / "weather.csv"
    assert qprob.compile(path).circuit == qprob.compile(Spec.load(str(path))).circuit


def test_changing_a_circuit_does_not_change_its_program():
    program = qprob.compile(SMALL)
    program.circuit.append(cirq.X(cirq.LineQubit(0)))
    assert len(program.circuit) == program.report.depth


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spec": [0.5, 0.5]}, "from_probabilities"),
        ({"spec": "missing.toml"}, "missing.toml"),
        ({"device": "wilow"}, "Did you mean 'willow'"),
        ({"device": None}, "a device is a name"),
        ({"device": qprob.Grid(1, 1)}, "qubit"),
        ({"method": "amplify"}, "Did you mean 'amplified'"),
        ({"method": None}, "unknown method"),
        ({"effort": "quick"}, "unknown effort"),
        ({"phases": 0}, "unknown phases"),
        *(({"tolerance": bad}, "tolerance is") for bad in (0, -1, 1, math.nan, "1e-3", None, True)),
        *(({"max_qubits": bad}, "max_qubits is") for bad in (0, 2.5, "9")),
        ({"max_qubits": 1}, "max_qubits"),
        *(({"seed": bad}, "seed is") for bad in (-1, 0.5, "1")),
        ({"flag": "no"}, "True or False"),
        ({"flag": True, "method": "direct"}, "belongs to the method amplified"),
        ({"compensate": True, "method": "sequential"}, "belongs to the method direct"),
        ({"compensate": True, "phases": "zero"}, "cannot be combined"),
        ({"compensate": True, "device": "ideal"}, "no calibration"),
        ({"native": "syc"}, "willow does not offer"),
        ({"avoid": ["99,99"]}, "no such qubit"),
        ({"calibration": "missing.json"}, "missing.json"),
        ({"counted": [1, 1, 1, 1]}, "qprob.count"),
        ({"progress": True}, "progress is"),
    ],
)
def test_a_bad_argument_of_compile_is_named(arguments, message):
    with pytest.raises(QProbError, match=message):
        qprob.compile(**{"spec": SMALL, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"repetitions": bad}, "repetitions") for bad in (0, -5, 2.5, "10", None, 10**30)),
        *(({"seed": bad}, "seed") for bad in (-1, "one", 0.5)),
        ({"sampler": "qsim"}, "[sS]ampler"),
        ({"noisy": True}, "calibration"),
        ({"postselect": "flags"}, "flag"),
        ({"shots_per_job": 0}, "shots_per_job"),
    ],
)
def test_a_bad_argument_of_run_is_named(arguments, message):
    with pytest.raises(QProbError, match=message):
        qprob.compile(SMALL, "ideal").run(**arguments)


def test_only_sequential_has_a_search_for_its_last_class():
    program = qprob.compile(QUARTERS, method="sequential", tolerance=0.5)
    search = program.last_class_search
    assert search is program.last_class_search
    wanted = np.repeat(np.arange(4) == program.report.last_class, 4) / 4
    np.testing.assert_allclose(simulated(search), wanted, atol=1e-6)
    with pytest.raises(QProbError, match="only sequential"):
        _ = qprob.compile(SMALL).last_class_search


def test_a_width_that_cannot_be_compensated_or_placed_is_refused_before_any_work(monkeypatch):
    table = qprob.Spec.from_probabilities(np.random.default_rng(0).dirichlet(np.ones(2**11)))
    product = qprob.Spec.from_expression("a * b", {"a": 15, "b": 15}, [9], weights=[1, 2])
    monkeypatch.setattr(qprob.Spec, "target", lambda *_, **__: pytest.fail("the work began"))
    with pytest.raises(qprob.QProbError, match="to compensate is 11"):
        qprob.compile(table, compensate=True)
    with pytest.raises(qprob.QProbError, match="needs 30 qubits, but rainbow has 23"):
        qprob.compile(product, "rainbow")
    with pytest.raises(qprob.QProbError, match="needs 30 qubits, but max_qubits is 20"):
        qprob.compile(product, max_qubits=20)
