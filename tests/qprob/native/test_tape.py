"""The kernels of the oracle simulator against their NumPy twins."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qprob.backends.oracle import planes
from qprob.backends.oracle.tape import Tape

SEEDS = st.integers(0, 2**32)
# On both sides of a vector and of the kernel's block.
WORDS = st.sampled_from([1, 2, 7, 63, 64, 65, 200])
quick = settings(max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture])


def some_plane(rng, words):
    """Random, or constant, or constant but for one word, which the kernel must notice."""
    if rng.random() < 0.5:
        return rng.integers(2**64, size=words, dtype=np.uint64)
    plane = np.full(words, planes.ONES if rng.random() < 0.5 else 0, np.uint64)
    if rng.random() < 0.5:
        plane[rng.choice([0, words // 2, -1])] ^= np.uint64(4)
    return plane


@quick
@given(SEEDS, WORDS, st.integers(1, 8), st.integers(0, 80))
def test_the_kernel_runs_a_tape_as_numpy_does(kernels, seed, words, inputs, length):
    rng, steps, written = np.random.default_rng(seed), [], list(range(2 + inputs))
    for _ in range(length):
        steps.append((rng.integers(3), *rng.choice(written, 2), 2 + inputs + rng.integers(6)))
        written.append(steps[-1][-1])
    tape = Tape(inputs, steps, 6, rng.choice(written, rng.integers(12)).tolist())
    given_planes = [some_plane(rng, words) for _ in range(inputs)]
    found = kernels.run_tape(np.reshape(steps, (-1, 4)), given_planes, tape.scratch, tape.outputs)
    assert found.tolist() == [plane.tolist() for plane in tape.run_in_numpy(given_planes)]


def random_adders(rng, inputs, count):
    """Full adders with negations anywhere, most of which add to the sum of the one before."""
    xor, and_ = 0, 1
    steps, values = [], list(range(2 + inputs))

    def step(operation, left, right):
        steps.append((operation, left, right, 2 + inputs + len(steps)))
        return steps[-1][-1]

    def maybe_negated(plane):
        return step(xor, 1, plane) if rng.random() < 0.3 else plane

    for _ in range(count):
        operands = [
            values[-1] if rng.random() < 0.7 else rng.choice(values),
            *rng.choice(values, 2),
        ]
        a, b, c = map(maybe_negated, rng.permutation(operands))
        differ = step(xor, a, b)
        if rng.random() < 0.5:
            total = step(xor, differ, c)
            carry = step(xor, step(and_, differ, step(xor, a, c)), a)
        else:
            carry = step(xor, step(and_, differ, step(xor, a, c)), a)
            total = step(xor, differ, c)
        values += [maybe_negated(carry), maybe_negated(total)]
    outputs = [value for value in values if rng.random() < 0.5]
    return Tape(inputs, steps, len(steps), [*outputs, values[-1]])


@quick
@given(SEEDS, WORDS, st.integers(3, 12), st.integers(1, 30))
def test_the_kernel_runs_chains_of_adders_as_numpy_does(kernels, seed, words, inputs, count):
    rng = np.random.default_rng(seed)
    tape = random_adders(rng, inputs, count)
    given_planes = [some_plane(rng, words) for _ in range(inputs)]
    found = kernels.run_tape(np.array(tape.steps), given_planes, tape.scratch, tape.outputs)
    assert np.array_equal(found, tape.run_in_numpy(given_planes))


@quick
@given(SEEDS)
def test_joined_tapes_give_what_they_give_in_turn(seed):
    rng = np.random.default_rng(seed)
    first = random_adders(rng, 5, 6)
    second = random_adders(rng, len(first.outputs), 6)
    given_planes = [some_plane(rng, 3) for _ in range(5)]
    wanted = second.run_in_numpy(first.run_in_numpy(given_planes))
    assert np.array_equal(first.then(second).run(given_planes), wanted)


@quick
@given(SEEDS, WORDS, st.sampled_from([2, 3, 4, 11, 300]), st.sampled_from([1, 3, 64, 128, 512]))
def test_labels_are_counted_as_one_by_one(kernels, seed, words, labels, block_words):
    rng = np.random.default_rng(seed)
    numbers = rng.choice(rng.integers(labels, size=rng.integers(1, 20)), 64 * words)
    among = some_plane(rng, words)
    inputs = np.flatnonzero(planes.lanes_of(among))
    wanted = np.zeros((labels, -(-words // block_words)), int)
    np.add.at(wanted, (numbers[inputs], inputs // (64 * block_words)), 1)
    arguments = planes.to_planes(numbers, (labels - 1).bit_length()), among, labels, block_words
    assert np.array_equal(kernels.count_labels(*arguments), wanted)
    assert np.array_equal(planes.count_labels_in_numpy(*arguments), wanted)


PLANE = np.arange(5, dtype=np.uint64)


@pytest.mark.parametrize(
    "fault",
    [
        {"steps": [0, 2, 2, 3]},
        {"steps": [[3, 2, 2, 3]]},
        {"steps": [[0, -1, 2, 3]]},
        {"steps": [[0, 2, 4, 3]]},
        {"steps": [[0, 2, 2, 2]]},
        {"steps": [[0, 2, 2, 2**32 + 3]]},
        {"inputs": []},
        {"inputs": [PLANE, PLANE[1:]]},
        {"inputs": [PLANE[None]]},
        {"outputs": [4]},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_bad_tape_is_refused(kernels, fault):
    good = {"steps": [[0, 1, 2, 3]], "inputs": [PLANE], "scratch": 1, "outputs": [3]}
    assert np.array_equal(kernels.run_tape(**good), [~PLANE])
    with pytest.raises(ValueError):
        kernels.run_tape(**good | fault)


@pytest.mark.parametrize(
    "fault",
    [
        {"planes": []},
        {"planes": [PLANE] * 33},
        {"among": PLANE[1:]},
        {"labels": 3},
        {"block_words": 0},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_bad_count_is_refused(kernels, fault):
    good = {"planes": [PLANE], "among": PLANE, "labels": 2, "block_words": 8}
    assert kernels.count_labels(**good).tolist() == [[0], [5]]
    with pytest.raises(ValueError):
        kernels.count_labels(**good | fault)
