"""A value function is one word and one constructor, as docs/architecture.md says."""

import numpy as np
import pytest

import qprob
from qprob.compiler.frontend.class_boundaries import ClassRule
from qprob.compiler.frontend.values.admissible import Admissible
from qprob.compiler.frontend.values.computed import ComputedValues
from qprob.compiler.ir.word_builder import WordBuilder
from qprob.compiler.ir.words import Field, constant

SECRET = 0b1011
DISTANCES = np.array([(outcome ^ SECRET).bit_count() for outcome in range(16)])


def near_secret():
    build = WordBuilder()
    differs = [build.xor(Field(1, shift=i), constant(SECRET >> i & 1)) for i in range(4)]
    values = ComputedValues(16, build.add([(bit, 1) for bit in differs]), Admissible())
    return qprob.Spec(values, ClassRule(), lambda distance: 3.0**-distance, None)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified"])
def test_it_is_compiled_verified_and_run(method):
    program = qprob.compile(near_secret(), "willow", method)
    assert program.verify().verified
    shares = np.bincount(program.run(40_000, seed=1).samples, minlength=16) / 40_000
    assert shares == pytest.approx(3.0**-DISTANCES / (4 / 3) ** 4, abs=0.01)


def test_it_is_counted_searched_and_costed():
    spec = near_secret()
    assert list(qprob.count(spec, precision=0, seed=1).sizes) == [1, 4, 6, 4, 1]
    assert qprob.minimum(spec, seed=1).outcome == SECRET
    assert qprob.estimate(spec, method="amplified").toffolis > 0
