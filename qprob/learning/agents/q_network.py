"""A ReLU network with one hidden layer and a linear shortcut, trained by Adam on a Huber loss.

It is written in NumPy because a library's step at this size is all overhead, as the part `training`
of `benchmarks/deep_learning.py` measures. Its state is a few arrays, so a run resumes exactly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Adam's usual constants (Kingma and Ba, "Adam: a method for stochastic optimization").
_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8
# Weight decay is this over the number of examples, as a fixed prior would have it. With a third of
# it, 450 placements overfit.
_PRIOR = 0.35
_BATCH = 64


@dataclass(frozen=True, eq=False)
class QNetwork:
    """`scale * (relu(x @ weights + bias) @ output + x @ shortcut + constant) + shift`.

    Attributes:
        inputs: The length of x.
        parameters: `weights`, `bias`, `output`, `shortcut` and `constant`, end to end.
        moments: Adam's running means of the gradient and of its square.
        first_weights: Where `weights` began. They decay towards these and not towards 0, from which
            a unit that was idle at first would never come back.
        steps: The gradient steps so far.
    """

    inputs: int
    parameters: Floats
    moments: Floats
    first_weights: Floats
    steps: int = 0
    scale: float = 1.0
    shift: float = 0.0

    @staticmethod
    def random(spreads: Floats, units: int, rng: np.random.Generator) -> QNetwork:
        """A network that is 0 everywhere, with weights of these spreads for each input."""
        weights = rng.normal(size=(len(spreads), units)) * spreads[:, None]
        rest = np.zeros(units + len(spreads) + 1)
        parameters = np.concatenate([weights.ravel(), rng.normal(0, spreads.max(), units), rest])
        return QNetwork(len(spreads), parameters, np.zeros((2, len(parameters))), weights)

    def parts(self, flat: Floats | None = None) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Views of `weights`, `bias`, `output`, `shortcut` and `constant` in a flat array."""
        flat, inputs = self.parameters if flat is None else flat, self.inputs
        units = (len(flat) - inputs - 1) // (inputs + 2)
        weights, bias, output, shortcut, constant = np.split(
            flat, np.cumsum([inputs * units, units, units, inputs])
        )
        return weights.reshape(inputs, units), bias, output, shortcut, constant

    def __call__(self, x: Floats) -> Floats:
        """The value of each row."""
        weights, bias, output, shortcut, constant = self.parts()
        raw = np.maximum(x @ weights + bias, 0) @ output + x @ shortcut + constant
        return np.asarray(raw * self.scale + self.shift)

    def rescaled(self, scale: float, shift: float) -> QNetwork:
        """The same function in other units, which keeps the targets of a fit near 0 and 1.

        From van Hasselt et al., "Learning values across many orders of magnitude".
        """
        parameters = self.parameters.copy()
        _, _, output, shortcut, constant = self.parts(parameters)
        for last in (output, shortcut, constant):
            last *= self.scale / scale
        constant += (self.shift - shift) / scale
        return replace(self, parameters=parameters, scale=scale, shift=shift)

    def trained(
        self,
        x: Floats,
        targets: Floats,
        steps: int,
        rate: float,
        delta: float,
        rng: np.random.Generator,
    ) -> QNetwork:
        """The network after `steps` steps of size `rate`, each on a batch drawn from the rows.

        An error of more than `delta` times `scale` pulls no harder than one of that size.
        """
        parameters, moments = self.parameters.copy(), self.moments.copy()
        gradient, decay = np.empty_like(parameters), _PRIOR / max(len(x), _BATCH)
        weights, bias, output, shortcut, constant = self.parts(parameters)
        by_weights, by_bias, by_output, by_shortcut, by_constant = self.parts(gradient)
        first_weights = self.first_weights
        wanted = (targets - self.shift) / self.scale
        for step, rows in enumerate(rng.integers(len(x), size=(steps, _BATCH)), self.steps + 1):
            batch = x[rows]
            hidden = np.maximum(batch @ weights + bias, 0)
            errors = hidden @ output + batch @ shortcut + constant - wanted[rows]
            slopes = np.clip(errors, -delta, delta) / _BATCH
            back = slopes[:, None] * output * (hidden > 0)
            by_weights[:] = batch.T @ back + decay * (weights - first_weights)
            by_output[:] = slopes @ hidden + decay * output
            by_bias[:], by_shortcut[:], by_constant[:] = back.sum(0), slopes @ batch, slopes.sum()
            moments[0] += (1 - _BETA1) * (gradient - moments[0])
            moments[1] += (1 - _BETA2) * (gradient**2 - moments[1])
            root = np.sqrt(moments[1] / (1 - _BETA2**step)) + _EPSILON
            parameters -= rate / (1 - _BETA1**step) * moments[0] / root
        return replace(self, parameters=parameters, moments=moments, steps=self.steps + steps)
