"""The functions of the extension. Each is described in its own file in `src/`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
