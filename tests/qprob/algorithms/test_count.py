import inspect
import json
from dataclasses import replace
from pathlib import Path

import cirq
import numpy as np
import pytest
from scipy import stats

import qprob
from qprob import Spec
from qprob.algorithms.experiments import OracleExperiments, PhaseEstimation, Search
from qprob.algorithms.sizes import Estimate
from qprob.backends.backend import Backend
from qprob.backends.options import RunOptions
from qprob.backends.qsim import simulator
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import search_program
from qprob.core.errors import LimitError, SpecError

HERE = Path(__file__).parent
SPECS = HERE.parents[2] / "benchmarks" / "specs"
SMALL = Spec.from_values([0, 0, 5, 0], [1])
each_estimator = pytest.mark.parametrize("estimator", ["iterative", "qpe"])


def known_only_as_a_circuit(**arguments):
    """13 bits, too many to try each. The value is 2, plus 1 for the top bit, 4 for the top 3."""
    inputs, (four, two, one) = cirq.LineQubit.range(13), cirq.LineQubit.range(13, 16)
    circuit = cirq.Circuit(
        cirq.X(two), cirq.CX(inputs[0], one), cirq.X(four).controlled_by(*inputs[:3])
    )
    spec = Spec.from_circuit(circuit, inputs, [four, two, one], **arguments)
    assert not spec.has_exact_sizes
    return spec


@each_estimator
@pytest.mark.parametrize("size", [16, 10])
def test_a_class_that_is_empty_half_or_all_of_the_domain(estimator, size):
    for boundary in (0, size // 2, size):
        spec = Spec.from_values(range(size), [boundary])
        counts = qprob.count(spec, estimator, 0.999, precision=0, seed=1)
        assert counts.classes == ((boundary,) * 3, (size - boundary,) * 3)


@each_estimator
def test_admissible_members_of_a_quadratic_expression(estimator):
    spec = Spec.from_expression("a*b - 2*a", {"a": 2, "b": 2}, [-1, 1], admissible="a + b <= 4")
    values = [a * b - 2 * a for a in range(4) for b in range(4) if a + b <= 4]
    counts = qprob.count(spec, estimator, 0.999, precision=0, seed=2)
    assert counts.sizes == tuple(np.bincount(np.digitize(values, [-1, 1])))


def test_both_simulators_give_the_same_readings():
    partition = Spec.from_expression("a*b - 2*a", {"a": 2, "b": 3}, [4]).partition()
    readings = []
    for name in ("qsim", "oracle"):
        rng = np.random.default_rng(0)
        experiments = OracleExperiments(Backend(RunOptions(simulator=name, seed=rng)))
        readings.append(
            experiments.ask([Search(partition, frozenset({1}), 2, 100)])[0].readings.tolist()
        )
    assert readings[0] == readings[1]


def test_the_seed_fixes_the_result():
    first, second, other = (qprob.count(SPECS / "ranges-1000.toml", seed=s) for s in (1, 1, 2))
    assert first.to_dict() == second.to_dict() != other.to_dict()


def test_counted_sizes_compile_within_their_bound():
    spec = known_only_as_a_circuit(classes=2, weights=[1, 5])
    counts = qprob.count(spec, precision=0.1, seed=3)
    assert counts.value_range == (2, 7)
    assert all(c.low <= n <= c.high for c, n in zip(counts.classes, (7168, 1024), strict=True))
    program = qprob.compile(spec, "ideal", "amplified", counted=counts)
    assert 0 < program.compiled.error_bound < 0.05
    share = np.mean(program.run(100_000, seed=1).samples >= 7168)
    assert abs(share - 5 / 12) < program.compiled.error_bound + 0.005


def test_the_flag_makes_up_for_a_wrong_count():
    spec = Spec.from_ranges(64, [60], weights=[1, 30])
    wrong = replace(qprob.count(spec, seed=1), classes=(Estimate(62, 58, 63), Estimate(2, 1, 6)))
    program = qprob.compile(spec, "ideal", flag=True, counted=wrong)
    raw, kept = (program.run(50_000, seed=1, postselect=on).samples >= 60 for on in (False, True))
    assert 0.02 < abs(raw.mean() - 2 / 3) <= program.report.error_bound
    assert stats.binomtest(int(kept.sum()), len(kept), 2 / 3).pvalue > 1e-3


def test_a_users_circuit_is_cut_into_equal_intervals_and_costed():
    spec = known_only_as_a_circuit(classes=3)
    counts = qprob.count(spec, precision=0.3, seed=3)
    # The values 2, 3 and 7 fall into three equal intervals of that range.
    for counted, size in zip(counts.classes, (7168, 0, 1024), strict=True):
        assert counted.low <= size <= counted.high
    assert counts.cost("willow").two_qubit_gates > counts.cost("ideal").two_qubit_gates > 0


@each_estimator
@pytest.mark.parametrize("device", ["willow", "weber"])
def test_routed_circuits_count_and_report_their_cost(estimator, device):
    counts = qprob.count(SMALL, estimator, precision=0, seed=4, device=device)
    assert counts.sizes == (3, 1)
    cost = counts.cost(device)
    assert cost.device == device and cost.two_qubit_gates > 0


def test_routed_circuits_are_simulated_narrow_where_they_can_be(monkeypatch):
    widths = []
    monkeypatch.setattr(simulator, "check_width", lambda qubits, _: widths.append(qubits))
    backend = Backend(RunOptions(device="willow", simulator="qsim"))
    for spec in (Spec.load(SPECS / "linear-512.toml"), Spec.from_ranges(2**19, [2**18])):
        backend._opened(
            search_program(spec.partition(), frozenset({1}), 1, Prior.even(spec.size)), False
        )
    assert widths[0] <= 18 < widths[-1]


def test_on_a_sampler_and_under_noise():
    assert qprob.count(SMALL, seed=5, sampler=cirq.Simulator(seed=5)).sizes == (3, 1)
    assert qprob.count(SMALL, seed=5, noisy=True).sizes == (3, 1)


def test_one_class_needs_no_circuit():
    counts = qprob.count(Spec.from_values([7]))
    assert (counts.classes, counts.oracle_calls) == (((1, 1, 1),), 0)
    with pytest.raises(SpecError, match="no circuit"):
        counts.cost()


@pytest.mark.slow
def test_a_list_of_probabilities_needs_no_circuit():
    counts = qprob.count(SPECS / "sparse-4096.toml")
    assert (counts.sizes, counts.oracle_calls) == ((1,) * 4096, 0)
    assert "No circuit was run" in str(counts)
    masked = qprob.count(Spec.from_probabilities([1, 2, 3], mask=[True, False, True]), seed=1)
    assert masked.sizes == (1, 0, 1) and masked.oracle_calls


def test_progress_is_told_of_every_circuit():
    said = []
    qprob.count(known_only_as_a_circuit(classes=2), precision=0.5, seed=1, progress=said.append)
    tasks = list(dict.fromkeys(line.split(":")[0] for line in said))
    assert ["least" in tasks[0], "greatest" in tasks[1], "class 1 of 2" in tasks[2]] == [True] * 3
    assert len(set(said)) == len(said) > len(tasks)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (
            lambda experiments, ranges: experiments.ask([Search(ranges, frozenset({0}), 10**5)]),
            "slow.*Use fewer",
        ),
        (
            lambda experiments, ranges: experiments.ask(
                [PhaseEstimation(ranges, frozenset({0}), 12, 1)]
            ),
            "wide.*iterative",
        ),
    ],
)
def test_a_circuit_that_would_not_end_on_qsim_is_refused_there(experiment, message):
    ranges = Spec.from_ranges(2**20, [3]).partition()
    with pytest.raises(LimitError, match=message):
        experiment(OracleExperiments(Backend(RunOptions(simulator="qsim", seed=0))), ranges)
    experiment(auto := OracleExperiments(Backend(RunOptions(seed=0))), ranges)
    assert auto.backend.simulator == "oracle"


def test_the_result_keeps_its_format():
    saved = json.loads((HERE / "counts-v1.json").read_text())
    result = qprob.count(SMALL, seed=1).to_dict()
    assert result | {"oracle_calls": saved["oracle_calls"]} == saved | {
        "simulator": "qsim",
        "circuit_form": "logical",
        "value_precision": 0.0,
        "listed": False,
    }


@pytest.mark.parametrize("job", ["count", "minimum", "sample"])
def test_too_wide_for_the_simulator(job):
    spec = Spec.from_expression("a + b", {"a": 20, "b": 20}, [5], weights=[1, 2])
    with pytest.raises(LimitError, match="too wide"):
        getattr(qprob, job)(spec)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "qpf"}, "Did you mean 'qpe'"),
        ({"confidence": 95}, "confidence is 95"),
        ({"confidence": float("nan")}, "confidence"),
        ({"precision": -1}, "precision is -1"),
        ({"precision": "high"}, "precision"),
        ({"seed": -1}, "seed"),
        ({"progress": True}, "progress"),
        ({"device": "wilow"}, "willow"),
        ({"noisy": True, "sampler": cirq.Simulator()}, "not both"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(qprob.QProbError, match=message):
        qprob.count(SMALL, **arguments)


@pytest.mark.parametrize("job", [qprob.count, qprob.minimum, qprob.maximum, qprob.sample])
def test_every_keyword_reaches_the_back_end(job, monkeypatch):
    def keywords(function):
        named = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in named if p.kind == p.KEYWORD_ONLY}

    own = {name: default for name, default in keywords(job).items() if name != "confidence"}
    assert own == keywords(qprob.count)
    with pytest.raises(qprob.QProbError, match="willow"):
        job(SMALL, device="wilow")

    def record(options):
        raise LookupError(options)

    monkeypatch.setattr(RunOptions, "__post_init__", record)
    given = {name: object() for name in own}
    with pytest.raises(LookupError) as caught:
        job(SMALL, **given)
    assert given.items() <= vars(caught.value.args[0]).items()


def test_extrema_of_an_expression_keep_to_admissible_outcomes():
    spec = Spec.from_expression("0.5*a*b - 2*a", {"a": 3, "b": 3}, 2, admissible="a + b <= 9")
    values = {8 * a + b: a * b / 2 - 2 * a for a in range(8) for b in range(8) if a + b <= 9}
    for search, best in ((qprob.minimum, min), (qprob.maximum, max)):
        found = search(spec, 0.999, seed=6)
        assert found.value == values[found.outcome] == best(values.values())


@pytest.mark.parametrize("values", [[4], [2, 2, 2], [0.5, -1.5], [2**60, 2**60 + 1, 2**60 - 1]])
def test_extrema_of_tables(values):
    spec = Spec.from_values(values)
    assert qprob.minimum(spec, seed=1).value == min(values)
    assert qprob.maximum(spec, seed=1).value == max(values)


def test_no_admissible_outcome():
    spec = known_only_as_a_circuit(classes=[3], admissible="outcome * outcome == 2")
    with pytest.raises(SpecError, match="found no admissible"):
        qprob.maximum(spec, seed=1)


def test_samples_without_counting_are_exact():
    values, mask = np.arange(23) % 4, np.arange(23) != 3
    spec = Spec.from_values(values, weights=[1, 0, 3, 20], mask=mask)
    weights = np.array([1, 0, 3, 20])[values] * mask
    seen = np.bincount(qprob.sample(spec, 30_000, seed=7).samples, minlength=23)
    assert not seen[weights == 0].any()
    assert (
        stats.chisquare(seen[weights > 0], weights[weights > 0] / weights.sum() * 30_000).pvalue
        > 1e-3
    )


def test_sampling_finds_the_range_that_its_rule_needs():
    spec = known_only_as_a_circuit(classes=2, rule=qprob.Boltzmann(1.25))
    draws = qprob.sample(spec, 5000, seed=8)
    assert draws.value_range == (2, 7)
    # The levels are 3.25 and 5.75.
    assert (
        stats.binomtest(int(sum(draws.samples >= 7168)), 5000, 1 / (1 + 7 / np.e**2)).pvalue > 1e-3
    )


@pytest.mark.parametrize("rule", [{"weights": [1e-30, 1e-20, 1]}, {"rule": qprob.Boltzmann(1e-6)}])
def test_sampling_gets_past_an_empty_top_class(rule):
    spec = known_only_as_a_circuit(classes=[3, 100], **rule)
    assert qprob.sample(spec, 20, seed=9).samples.min() >= 4096


@pytest.mark.parametrize("classes", [[3], 2])
@pytest.mark.parametrize("rule", [{"probabilities": [0.5, 0.5]}, {}])
def test_sampling_asks_for_weights_of_members_before_it_runs_a_circuit(classes, rule):
    said = []
    with pytest.raises(SpecError, match="weight"):
        qprob.sample(known_only_as_a_circuit(classes=classes, **rule), progress=said.append)
    assert not said
