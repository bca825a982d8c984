"""What a prior alone tells of a search: how rare a class can be, if it has a member at all."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from ..compiler.ir.partition import Partition
from ..compiler.ir.prior import Prior
from ..compiler.ir.read_bits import ReadBits
from ..compiler.ir.support import Support, even_count, levelled

# A search among more takes over 10^9 rounds, beyond which double precision loses their angle.
_LARGEST = 2**62


class SearchSpace(NamedTuple):
    """A class that has a member has a mass of at least `1 / size`.

    Attributes:
        size: For a prior that is even over its outcomes, their number.
        is_even: Whether it is, so that every mass is a whole multiple of `1 / size`.
    """

    size: int
    is_even: bool


@functools.lru_cache(maxsize=16)
def search_space(prior: Prior, mask: int) -> SearchSpace:
    """Return the space of an oracle that reads the wires in `mask`."""
    count = even_count(prior, mask)
    if count is not None and count <= _LARGEST:
        return SearchSpace(count, True)
    return SearchSpace(math.ceil(1 / max(Support.of(prior, mask).least_mass, 1 / _LARGEST)), False)


def for_searching(prior: Prior | None, ordering: Partition) -> Prior | None:
    """Return the start from which a search is soonest sure to have missed no outcome.

    An extremum depends only on which outcomes can occur. Being sure of it takes about as many calls
    as finding the rarest outcome, so a skewed prior is levelled.
    """
    if prior is None:
        return None
    mask = ReadBits.of(ordering).mask
    return min(prior, levelled(prior), key=lambda start: search_space(start, mask).size)
