"""The kernel of the fits under noise, held to its NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprob import native
from qprob.compiler.passes.noise.channel_chain import ChannelChain, Step

pytestmark = pytest.mark.skipif(native.kernels is None, reason="the kernels are not built")


@given(axes=st.integers(1, 5), count=st.integers(0, 12), seed=st.integers(0, 9999))
def test_the_output_and_the_gradient_equal_those_of_the_twin(kernels, axes, count, seed):
    rng = np.random.default_rng(seed)
    steps = []
    for first, second in np.sort(rng.integers(axes, size=(count, 2))).tolist():
        lengths = rng.integers(1, 5, size=2).tolist()
        steps.append(Step(first, second, lengths[0], lengths[1] if first < second else 1))
    arguments = rng.normal(size=(count, 16, 16)) / 2, lambda output: output + 1
    chain = ChannelChain(axes, steps)
    chain.run(np.ones((count, 16, 16)), np.copy)  # This leaves other numbers on its tape.
    found = chain.run(*arguments)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(native.SWITCH, "numpy")
        expected = ChannelChain(axes, steps).run(*arguments)
    for got, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-8, atol=1e-10)
    np.testing.assert_array_equal(chain.run(arguments[0])[0], found[0])


@pytest.mark.parametrize(
    "change",
    [
        {"axes": 99},
        {"steps": [[1, 0, 4, 4]]},
        {"steps": [[0, 2, 4, 4]]},
        {"steps": [[-1, 1, 4, 4]]},
        {"steps": [[0, 1, 5, 4]]},
        {"steps": [[0, 1, 4, 0]]},
        {"steps": [[0, 0, 4, 4]]},
        {"steps": [0, 1, 4, 4]},
        {"matrices": np.ones((2, 16, 16))},
        {"matrices": np.full((1, 16, 16), np.nan)},
        {"pull": lambda output: output[1:]},
        {"pull": lambda output: output * np.nan},
    ],
    ids=lambda change: next(iter(change)),
)
def test_bad_arguments_are_refused(change):
    good = {"axes": 2, "steps": [[0, 1, 4, 4]], "matrices": np.ones((1, 16, 16)), "pull": np.copy}
    with pytest.raises(ValueError, match=r"must|wrong shape"):
        native.kernels.through_channels(**good | change, tape=native.kernels.ChannelTape())
