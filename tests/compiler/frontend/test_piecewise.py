import math

import numpy as np
import pytest

from qprob import QProbError
from qprob.compiler.frontend.language.piecewise import TANH, SmoothFunction, approximate
from qprob.compiler.ir.word_builder import WordBuilder
from qprob.compiler.ir.words import Field

EXP = SmoothFunction(np.exp, lambda order, low, high: math.exp(high))


@pytest.mark.parametrize("step", [4, 0.1, 1e-3, 1e-6, 1e-11])
@pytest.mark.parametrize(
    ("function", "bits", "start", "stop"),
    [
        (TANH, 3, -1, 2),
        (TANH, 14, -3, 2),
        (TANH, 40, -500, 90),
        (TANH, 9, 30, 40),
        (EXP, 30, -2, 1),
    ],
)
def test_the_word_is_within_its_error_of_the_function(function, bits, start, stop, step):
    scale, builder = (stop - start) / 2**bits, WordBuilder(enumerated=False)
    curve = approximate(function, 0, 2**bits - 1, scale, start, step)
    x = np.append(np.random.default_rng(0).integers(2**bits, size=5000), [0, 2**bits - 1])
    word = curve.word(builder, Field(bits))
    found = word.over(x)
    assert found.tolist() == curve.apply(x).tolist()
    assert word.low <= found.min() <= found.max() <= word.high
    assert abs(found * step - function.values(start + scale * x)).max() <= curve.error <= 1.5 * step


def test_polynomials_are_far_cheaper_than_a_table():
    assert approximate(TANH, -(2**19), 2**19, 2.0**-17, 0, 2.0**-17).toffolis < 1000


def test_the_bounds_on_the_derivatives_of_tanh_hold():
    derivative, t = np.polynomial.Polynomial([0, 1]), np.linspace(-1, 1, 2001)
    for order in range(1, 7):
        derivative = derivative.deriv() * np.polynomial.Polynomial([1, 0, -1])
        assert abs(derivative(t)).max() <= TANH.derivative_bound(order, -9, 9)


def test_too_many_segments_are_refused():
    with pytest.raises(QProbError, match="coarser `precision`"):
        approximate(EXP, 0, 2**40, 2.0**-34, 0, 1e-3)
