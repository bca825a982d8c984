"""The native fit of a walk, against its twin."""

import math

import numpy as np
import pytest

from qprob.compiler.synthesis.direct.priors import walk_fit


def problem(layers):
    rng, rows = np.random.default_rng(0), np.arange(8)
    visits = [0, 1, 2, 0, 1, 0, 2, 1][: layers - 1]
    signs = np.column_stack([np.ones(8), *(1.0 - 2 * (rows >> bit & 1) for bit in visits)])
    wanted = np.append(rng.uniform(0.5, 2.5, 6), [0, math.pi])
    return signs, wanted, rng.uniform(-3, 3, (4, 2 * layers))


def test_both_descend_to_the_same_angles(kernels, monkeypatch):
    found = kernels.fit_walk(*problem(9))
    monkeypatch.setenv("QPROB_KERNELS", "numpy")
    np.testing.assert_allclose(found, walk_fit.fit_walk(*problem(9)), atol=1e-3)


def test_too_short_a_walk_has_no_fit(kernels, monkeypatch):
    assert kernels.fit_walk(*problem(3)) is None
    monkeypatch.setenv("QPROB_KERNELS", "numpy")
    assert walk_fit.fit_walk(*problem(3)) is None


def test_shapes_are_checked(kernels):
    signs, wanted, starts = problem(4)
    with pytest.raises(ValueError, match="starts"):
        kernels.fit_walk(signs, wanted, starts[:, 1:])
    with pytest.raises(ValueError, match="signs"):
        kernels.fit_walk(signs, wanted[1:], starts)
