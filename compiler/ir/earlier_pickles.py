"""Stand-ins for classes that pickles of earlier releases name, and the words that replace them.

qprob's own formats name no class. But users pickle specs and programs, as `joblib.dump` does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bits import register_bits
from .words import AtLeast, Field, Word, listed_word


class IndexFunction:
    """Stood for the outcome itself."""


class TableFunction:
    """Held an integer for each outcome."""

    table: NDArray[np.int64]


class Condition(Word):
    """Held a function and a threshold. It turns into an `AtLeast` as it is unpickled."""

    apply = AtLeast.apply

    def __setstate__(self, state: dict[str, Any]) -> None:
        function = state["function"]
        word = listed_word(function.table) if isinstance(function, TableFunction) else function
        vars(self).update(vars(AtLeast(word, state["threshold"])))
        object.__setattr__(self, "__class__", AtLeast)


def word_for(function: Word | IndexFunction | TableFunction, size: int) -> Word:
    """Return the word for an unpickled function of `size` outcomes."""
    if isinstance(function, IndexFunction):
        return Field(register_bits(size))
    return listed_word(function.table) if isinstance(function, TableFunction) else function
