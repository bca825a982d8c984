import pickle

import numpy as np
import pytest
from native_circuits import cirq_noisy_distribution, distance
from scipy import stats
from small_programs import PROBABILITIES, compiled

import qprob
from qprob.backends.qsim import bindings
from qprob.backends.qsim import statevector as simulate
from qprob.result import Result


def frequencies(result, size):
    return np.bincount(result.samples, minlength=size) / len(result.samples)


@pytest.mark.parametrize("method", ["direct", "amplified"])
def test_samples_follow_the_spec_and_are_counted_by_label(method):
    program = compiled(method)
    result = program.run(20_000, seed=1)
    assert list(result.counts) == list("abcef")
    wanted = 20_000 * PROBABILITIES[PROBABILITIES > 0]
    assert stats.chisquare(list(result.counts.values()), wanted).pvalue > 1e-3
    assert result.counts["c"] == np.count_nonzero(result.samples == 2)
    assert result.total_variation == pytest.approx(distance(frequencies(result, 6), PROBABILITIES))
    assert result.oracle_calls == 20_000 * program.compiled.oracle_calls
    assert (result.kept_fraction, result.discarded) == (1, {})


@pytest.mark.parametrize("noisy", [False, True])
def test_a_seed_fixes_the_samples(noisy):
    first, again, other = (compiled("sequential").run(200, seed=s, noisy=noisy) for s in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)


def test_the_last_class_is_drawn_uniformly_and_its_oracle_calls_are_counted(monkeypatch):
    program, simulations = compiled("sequential"), []
    monkeypatch.setattr(
        simulate, "evolve", lambda *a, **k: simulations.append(1) or bindings.evolve(*a, **k)
    )
    result = program.run(50_000, seed=0)
    plan, search = program.compiled, program.last_class_search.compiled
    classes = plan.target.partition.class_table()[: program.spec.size]
    wanted = 50_000 * (plan.predicted / plan.target.sizes)[classes]
    counts = np.bincount(result.samples, minlength=len(classes))
    assert stats.chisquare(counts, wanted).pvalue > 1e-3

    ticks, read = result.measurements["tick"] == 1, result.measurements["outcome"]
    strays = ticks & ~np.isin(read, np.flatnonzero(classes == plan.last_class))
    assert strays.sum() > 100
    assert np.array_equal(result.samples[~strays], read[~strays])
    extra = ticks.sum() + strays.sum() * (search.oracle_calls + 1)
    assert result.oracle_calls == 50_000 * plan.oracle_calls + extra
    assert len(simulations) == 2


def test_without_noise_an_impossible_outcome_is_drawn_again():
    # Without its noise, a compensated circuit leaves some probability where there should be none.
    result = compiled("direct", "weber", compensate=True).run(200_000, seed=0)
    assert result.discarded["domain"] > 0
    assert len(result.samples) == 200_000 == result.repetitions - result.discarded["domain"]
    assert set(result.samples) == {0, 1, 2, 4, 5}


def test_noisy_readings_follow_googles_model_and_those_outside_the_domain_are_no_samples():
    program = compiled("direct", "weber")
    result = program.run(50_000, seed=0, noisy=True)
    read = result.measurements["outcome"]
    wanted = cirq_noisy_distribution(program.circuit, "weber")
    assert stats.chisquare(np.bincount(read), 50_000 * wanted / wanted.sum()).pvalue > 1e-3
    assert np.array_equal(result.samples, read[read < 6])
    assert result.discarded == {"domain": np.count_nonzero(read >= 6)}
    assert result.kept_fraction == np.mean(read < 6) < 1
    assert result.total_variation > 3 * result.sampling_variation


def test_inadmissible_outcomes_are_no_samples():
    spec = qprob.Spec.from_values(
        [1, 2, 3, 4], rule=qprob.Proportional(), mask=[True, False, True, True]
    )
    result = qprob.compile(spec, "weber", "direct").run(5000, seed=0, noisy=True)
    assert 1 in result.measurements["outcome"]
    assert 1 not in result.samples


def test_post_selection_lowers_the_error_and_reports_its_yield():
    program = compiled("amplified", flag=True)
    raw, flagged = (program.run(10**5, seed=0, noisy=True, postselect=p) for p in (False, "flag"))
    assert flagged.total_variation < raw.total_variation - 3 * raw.sampling_variation
    assert flagged.discarded["flag"] == np.count_nonzero(flagged.measurements["flag"] == 0)
    assert flagged.kept_fraction == (10**5 - sum(flagged.discarded.values())) / 10**5
    assert flagged.kept_fraction < raw.kept_fraction
    assert program.run(1000, seed=0, postselect=True).kept_fraction == 1


def test_ancillas_are_measured_only_when_asked():
    spec = qprob.Spec.from_ranges(64, [3], [0.6, 0.4])
    program = qprob.compile(spec, method="amplified", max_qubits=10)
    assert program.compiled.native.clean
    raw, checked = (program.run(10**5, seed=0, noisy=True, postselect=p) for p in (False, True))
    assert set(checked.measurements) - set(raw.measurements) == {"ancillas"}
    assert checked.discarded["ancillas"] == np.count_nonzero(checked.measurements["ancillas"]) > 0
    assert checked.class_total_variation < raw.class_total_variation - 0.005
    assert program.run(1000, seed=0, postselect="ancillas").kept_fraction == 1


def test_results_pickle_and_join():
    parts = [compiled("direct", "weber").run(n, seed=n, noisy=True) for n in (3000, 2000)]
    whole = Result.join(pickle.loads(pickle.dumps(parts)))
    assert whole.repetitions == 5000
    assert whole.counts == parts[0].counts + parts[1].counts
    assert whole.discarded["domain"] == 5000 - len(whole.samples)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repetitions": 0}, "whole number from 1"),
        ({"repetitions": 2.5}, "whole number from 1"),
        ({"repetitions": 10**12}, "limit"),
        ({"seed": -1}, "seed must be"),
        ({"postselect": "flags"}, "Did you mean 'flag'"),
        ({"postselect": ["domain", "flag"]}, "flag=True"),
        ({"postselect": "ancillas"}, "no ancillas"),
        ({"sampler": "willow"}, "must be a cirq.Sampler"),
        ({"sampler": "willow", "noisy": True}, "not both"),
        ({"noisy": "no"}, "True or False"),
        ({"progress": True}, "Give a function"),
        ({"shots_per_job": 0}, "shots_per_job must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qprob.QProbError, match=message):
        compiled("direct").run(**options)
