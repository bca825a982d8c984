"""Send a real tensor through linear maps on one or two of its axes, and a gradient back again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .... import native
from .refitting import Array

Pull = Callable[[Array], Array]
"""Gives the gradient of a loss by the flat tensor that it is given."""


class Step(NamedTuple):
    """Where a map acts, and the lengths that it leaves, none of which is above 4.

    The first axis is the lower. A map on one axis names it twice, and has 1 as its second length.
    """

    first: int
    second: int
    first_length: int
    second_length: int


class ChannelChain:
    """Maps that are applied in order to the number 1, as a tensor with `axes` axes of length 1."""

    def __init__(self, axes: int, steps: Sequence[Step]) -> None:
        self._axes, self._steps = axes, np.reshape(steps, (-1, 4))
        self._tape = native.kernels.ChannelTape() if native.in_use() else None

    def run(self, matrices: Array, pull: Pull | None = None) -> tuple[Array, Array | None]:
        """Return the flat result, and with `pull` the gradient of its loss by `matrices`.

        Each map is a 16 by 16 matrix, as if it acted on two axes of length 4.
        """
        if self._tape is None:
            return _run_in_numpy(self._axes, self._steps.tolist(), matrices, pull)
        return native.kernels.through_channels(self._axes, self._steps, matrices, pull, self._tape)


def _run_in_numpy(
    axes: int, steps: Sequence[Step], matrices: Array, pull: Pull | None
) -> tuple[Array, Array | None]:
    # One more axis, which stays at length 1, is the second of every map on one axis.
    tensor, tape = np.ones((1,) * (axes + 1)), []
    for (first, second, *lengths), padded in zip(steps, matrices, strict=True):
        both = first, axes if second == first else second
        before = np.moveaxis(tensor, both, (0, 1))
        used = tuple(slice(length) for length in (*lengths, *before.shape[:2]))
        matrix = padded.reshape(4, 4, 4, 4)[used]
        tensor = np.moveaxis(np.tensordot(matrix, before), (0, 1), both)
        if pull:
            tape.append((both, used, matrix, before))
    output = tensor.ravel()
    if pull is None:
        return output, None
    adjoint, slopes = pull(output).reshape(tensor.shape), np.zeros((len(steps), 4, 4, 4, 4))
    others = list(range(2, axes + 1))
    for (both, used, matrix, before), slope in zip(tape[::-1], slopes[::-1], strict=True):
        after = np.moveaxis(adjoint, both, (0, 1))
        slope[used] = np.tensordot(after, before, (others, others))
        adjoint = np.moveaxis(np.tensordot(matrix, after, ((0, 1), (0, 1))), (0, 1), both)
    return output, slopes.reshape(-1, 16, 16)
