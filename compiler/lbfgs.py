"""SciPy's L-BFGS over an array of any shape, for the fits of long circuits and of noisy ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

_Reals = NDArray[np.float64]


def lbfgs(
    loss: Callable[[_Reals], tuple[float, _Reals]],
    start: _Reals,
    free: NDArray[np.bool_] | None = None,
    stop: Callable[[float], bool] = lambda _: False,
    **settings: float,
) -> tuple[_Reals, int]:
    """Return the point at which the descent ended, and the number of evaluations that it took.

    Args:
        loss: Gives the value at a point, and the gradient in the shape of the point.
        start: The first point.
        free: Which entries may move. By default all.
        stop: Is given the loss after each iteration, and says whether to end there.
        **settings: SciPy's options for L-BFGS-B.
    """
    moving = np.ones(start.shape, dtype=bool) if free is None else free

    def point(entries: _Reals) -> _Reals:
        whole = start.copy()
        whole[moving] = entries
        return whole

    def evaluate(entries: _Reals) -> tuple[float, _Reals]:
        value, gradient = loss(point(entries))
        return value, gradient[moving]

    def check(intermediate_result: optimize.OptimizeResult) -> None:
        if stop(intermediate_result.fun):
            raise StopIteration

    found = optimize.minimize(
        evaluate, start[moving], method="L-BFGS-B", jac=True, callback=check, options=settings
    )
    return point(found.x), found.nfev
