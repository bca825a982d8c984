"""The functions of the extension. Each is described in its own file in `src/`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def search_cnots(
    starts: NDArray[Any],
    coupled: NDArray[Any],
    inward: NDArray[Any],
    clearings: NDArray[Any],
    weights: NDArray[Any],
    salts: NDArray[Any],
    finishing_costs: NDArray[Any],
    width: int,
    patience: int,
) -> tuple[int, NDArray[np.int64]]: ...
def route_gadgets(
    *,
    distance: ArrayLike,
    closer: ArrayLike,
    forms: Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]],
    gadgets: Sequence[tuple[int, int, Sequence[int], Sequence[int], Sequence[int]]],
    wires: int,
    holders: ArrayLike,
    unplaced: Sequence[int],
    ceilings: ArrayLike,
    width: int,
    swap_prices: tuple[int, int],
    sites_tried: int,
    margin: int,
    own_weights: ArrayLike,
    lookahead: tuple[int, int, float, float, float],
    watch: Callable[[int], object] | None,
) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None: ...
def run_tape(
    steps: NDArray[np.int64], inputs: Sequence[NDArray[np.uint64]], scratch: int, outputs: list[int]
) -> NDArray[np.uint64]: ...
def count_labels(
    planes: Sequence[NDArray[np.uint64]], among: NDArray[np.uint64], labels: int, block_words: int
) -> NDArray[np.int64]: ...
def descend(
    bits: int,
    pairs: ArrayLike,
    entangler: ArrayLike,
    singles: ArrayLike,
    inputs: ArrayLike,
    free_axes: ArrayLike,
    kind: str,
    wanted: ArrayLike,
    tolerance: float,
    stray: float,
    most: int,
    window: int,
    stalled: float,
    stuck: float,
    goal: float,
    horizon: float,
    threads: int,
    watch: Callable[[int], object] | None,
) -> tuple[NDArray[np.complex128], NDArray[np.float64], bool]: ...
def stand_ins(
    bits: int,
    pairs: ArrayLike,
    entangler: ArrayLike,
    singles: ArrayLike,
    inputs: ArrayLike,
    guesses: ArrayLike,
    sweeps: int,
) -> tuple[NDArray[np.complex128], NDArray[np.complex128], NDArray[np.float64]]: ...
def adjoint_gradient(
    bits: int,
    pairs: ArrayLike,
    entangler: ArrayLike,
    singles: ArrayLike,
    turns: ArrayLike,
    loss: Callable[[NDArray[np.complex128]], tuple[float, ArrayLike]],
) -> tuple[float, NDArray[np.float64]]: ...

class ChannelTape: ...

def through_channels(
    axes: int,
    steps: ArrayLike,
    matrices: ArrayLike,
    pull: Callable[[NDArray[np.float64]], ArrayLike] | None,
    tape: ChannelTape,
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]: ...
def fit_walk(
    signs: ArrayLike, wanted: ArrayLike, starts: ArrayLike
) -> NDArray[np.float64] | None: ...
