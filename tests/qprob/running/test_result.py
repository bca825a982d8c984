import dataclasses
import math

import numpy as np
import pytest
from native_circuits import distance
from scipy import stats
from small_programs import CLASSES, LABELLED, compiled

import qprob
from qprob.devices.calibration import CouplerErrors, QubitErrors
from qprob.devices.catalogue import get_device
from qprob.running.distances import sampling_distance
from qprob.running.readout_mitigation import unfold


@pytest.mark.parametrize("shots", [1, 7, 1000])
def test_sampling_distance_is_the_mean_over_all_binomial_counts(shots):
    probabilities, copies = np.array([0.5, 0.1, 0.001, 0]), np.array([1.0, 4, 100, 9])
    counts = np.arange(shots + 1)[:, None]
    gaps = stats.binom.pmf(counts, shots, probabilities) * np.abs(counts / shots - probabilities)
    wanted = gaps.sum(axis=0) @ copies / 2
    assert sampling_distance(probabilities, copies, shots) == pytest.approx(wanted)


def test_sampling_distance_at_its_extremes():
    assert sampling_distance(np.array([1.0]), np.array([1.0]), 10) == 0
    assert sampling_distance(np.array([2.0**-60]), np.array([2.0**60]), 10**6) == pytest.approx(1)


def test_noiseless_runs_are_as_far_off_as_sampling_explains():
    program = qprob.compile(CLASSES, method="amplified")
    results = [program.run(500, seed=seed) for seed in range(100)]
    by_outcome = np.mean([result.total_variation for result in results])
    by_class = np.mean([result.class_total_variation for result in results])
    assert by_outcome == pytest.approx(results[0].sampling_variation, rel=0.1)
    assert by_class == pytest.approx(results[0].class_sampling_variation, rel=0.15)


@pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")
@pytest.mark.parametrize(("spec", "method"), [(LABELLED, "direct"), (CLASSES, "sequential")])
def test_correction_undoes_readout_errors_where_they_are_the_only_noise(spec, method):
    errors = get_device("willow").calibration
    only_readout = dataclasses.replace(
        errors,
        qubits={
            q: QubitErrors(math.inf, math.inf, 0, 0.02 + 0.004 * q.row, 0.05 + 0.008 * q.col)
            for q in errors.qubits
        },
        couplers=dict.fromkeys(errors.couplers, CouplerErrors(0)),
    )
    program = qprob.compile(spec, method=method, calibration=only_readout)
    result, exact = (program.run(200_000, seed=0, noisy=noisy) for noisy in (True, False))

    def error(found):
        labels = map(spec.label, range(spec.size))
        return distance(
            *zip(*((found.get(x, 0), exact.counts[x] / 200_000) for x in labels), strict=True)
        )

    assert error(result.probabilities()) > 0.05
    corrected = result.probabilities(correct_readout=True)
    assert error(corrected) < 0.01
    assert sum(corrected.values()) == pytest.approx(1)
    assert min(corrected.values()) > 0


def test_what_cannot_be_corrected():
    with pytest.raises(qprob.QProbError, match="no readout errors"):
        compiled("direct").run(10).probabilities(correct_readout=True)
    refitted = compiled("direct", compensate=True).run(10, noisy=True)
    with pytest.raises(qprob.QProbError, match="allows for readout errors already"):
        refitted.probabilities(correct_readout=True)
    with pytest.raises(qprob.QProbError, match="no better than a coin"):
        unfold(np.array([0]), [np.full((2, 2), 0.5)])
    with pytest.raises(qprob.QProbError, match="lists every outcome"):
        unfold(np.array([0]), [np.eye(2)] * 40)


def test_a_result_without_samples_has_no_distance():
    noisy = compiled("direct").run(5, noisy=True)
    result = dataclasses.replace(noisy, samples=np.zeros(0, dtype=np.int64))
    assert (result.total_variation, result.sampling_variation) == (None, None)
    assert (result.counts, result.kept_fraction) == ({}, 0)
    assert result.probabilities() == result.probabilities(correct_readout=True) == {}
