import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from netlists import unitary

from qprob.compiler.ir.elementary import pair_cost, ry
from qprob.compiler.synthesis.multiplexer import (
    EVERY,
    GrayCodeRotation,
    all_ones,
    relative_phase_flip,
    walsh,
)
from qprob.compiler.synthesis.superposition import uniform_superposition


@pytest.mark.parametrize("domain", [*range(1, 18), 37, 43, 63, 64])
def test_spread_is_the_equal_superposition(domain):
    bits = max(1, (domain - 1).bit_length())
    ops = uniform_superposition(domain)
    wanted = (np.arange(2**bits) < domain) / domain**0.5
    assert abs(np.vdot(wanted, unitary(ops, bits)[:, 0])) == pytest.approx(1)
    assert pair_cost(ops) <= max(0, 2 * bits - 3)


@given(st.integers(0, 5), st.integers(0, 99), st.booleans())
def test_a_walk_turns_by_the_table(controls, seed, sparse):
    rng = np.random.default_rng(seed)
    angles = rng.choice([0, 1.0], 2**controls) if sparse else rng.normal(size=2**controls)
    ops = GrayCodeRotation(0, range(1, controls + 1)).rotate(walsh(angles), EVERY)
    wanted = sum(
        np.kron(np.diag(row), ry(a)) for row, a in zip(np.eye(2**controls), angles, strict=True)
    )
    np.testing.assert_allclose(unitary(ops, controls + 1), wanted, atol=1e-9)
    assert pair_cost(ops) <= 2**controls


@pytest.mark.slow
@pytest.mark.parametrize("controls", [1, 2, 3])
def test_every_truth_table_is_written_into_a_zero(controls):
    for truth in itertools.product((0, 1), repeat=2**controls):
        matrix = unitary(relative_phase_flip(controls, range(controls), truth), controls + 1)
        for row, value in enumerate(truth):
            assert abs(matrix[row | value << controls, row]) == pytest.approx(1)


def test_products_cost_what_relative_phase_toffolis_do():
    assert [pair_cost(relative_phase_flip(n, range(n), all_ones(n))) for n in (1, 2, 3)] == [
        1,
        3,
        6,
    ]
