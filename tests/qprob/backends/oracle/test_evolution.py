"""The state over groups, against closed forms at sizes that no state vector holds."""

import math

import numpy as np
import pytest
from scipy import stats

from qprob.backends.oracle.evolution import Groups, probabilities, tally
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import amplified_program, phase_estimation_program, search_program

FIRST = frozenset([0])


def split(size, members):
    groups = Groups(np.arange(2), np.array([members, size - members]))
    return Partition.of_ranges(size, (members,)), groups


def phase_chances(readings, bits, share):
    """The textbook's distribution for the two eigenphases."""
    steps, peak = 2**bits, math.asin(math.sqrt(share)) / math.pi * 2**bits
    gaps = np.array([readings - peak, readings - steps + peak])
    return ((np.sinc(gaps) / np.sinc(gaps / steps)) ** 2).mean(axis=0)


@pytest.mark.parametrize("rounds", [1, 2, 12_345, 999_999_999])
def test_any_number_of_rounds_turns_the_state_as_grover_says(rounds):
    partition, groups = split(2**34, 3)
    ending = probabilities(search_program(partition, FIRST, rounds, Prior.even(2**34)), groups)
    raised = math.sin((2 * rounds + 1) * math.asin(math.sqrt(3 / 2**34))) ** 2
    assert ending.weights[0] == pytest.approx([raised, 1 - raised], rel=1e-9)


def test_a_flag_of_1_leaves_the_weights_of_the_angles():
    partition, groups = split(2**32, 5)
    angles = np.array([math.pi, 1e-4])
    flagged = groups.masses * np.sin(angles / 2) ** 2 / 2**32
    ending = probabilities(
        amplified_program(partition, angles, 7001, Prior.even(2**32), flag=True), groups
    )
    raised = math.sin(14_003 * math.asin(math.sqrt(flagged.sum()))) ** 2
    assert ending.readings.tolist() == [0, 1]
    assert ending.weights[1] == pytest.approx(raised * flagged / flagged.sum(), rel=1e-7)


def test_phase_estimation_has_the_textbook_readings():
    partition, groups = split(1000, 37)
    ending = probabilities(phase_estimation_program(partition, FIRST, 9, Prior.even(1000)), groups)
    assert sorted(ending.readings) == list(range(2**9))
    expected = phase_chances(ending.readings, 9, 0.037)
    assert ending.weights.sum(axis=1) == pytest.approx(expected, abs=1e-12)


def test_shots_of_a_counter_too_long_to_list_have_them_too():
    partition, groups = split(2**30, 1234)
    program, shots = phase_estimation_program(partition, FIRST, 30, Prior.even(2**30)), 20_000
    ending = tally(program, groups, shots, np.random.default_rng(0))
    counts = ending.weights.sum(axis=1)
    expected = shots * phase_chances(ending.readings, 30, 1234 / 2**30)
    often = expected > 20
    assert counts.sum() == shots and counts[often].sum() > 0.95 * shots
    binned = [np.append(n[often], shots - n[often].sum()) for n in (counts, expected)]
    assert stats.chisquare(*binned).pvalue > 0.01
