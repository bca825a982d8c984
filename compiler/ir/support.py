"""The settings that a prior can give some of its wires, listed with their masses.

The list grows bit by bit, and a branch whose chance is zero is never followed. So its cost follows
the support and not the register: 5 of 40 is a list of 658,008 among 2^40 register values. Wires
that are not asked for are summed out where that is cheap, and are drawn afterwards.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.errors import LimitError
from ...core.limits import MAX_SUPPORT_BITS
from ...core.validation import Floats
from .bit_network import (
    Network,
    Settings,
    draw_wires,
    independent_parts,
    network_of,
    number_on,
    with_ancestors,
    zeros,
)
from .bits import set_bits
from .elimination import drawn_first
from .partition import Partition
from .prior import Prior, PriorStep, RotateBit, Spread
from .read_bits import ReadBits
from .words import Integers

CHUNK = 2**17
"""About so many settings are listed at once. Their arrays then stay in the processor's cache."""

# Branches differ widely in their number of settings, so each chunk takes this many of them.
_BRANCHES_FOR_CHUNK = 256
# The random walks that estimate the length of a list, which is then usually within a tenth.
_WALKS = 512
# A list of up to this many settings is quicker to make than to shorten by elimination.
_SHORT = 2**10
# Masses that should be equal differ by about 1e-16 for each gate.
_SAME_MASS = 1e-11


class Listing(NamedTuple):
    """Some settings, and the mass of each."""

    settings: Settings
    masses: Floats


class Chunk(NamedTuple):
    """A part of a list that any worker can make: its first bits, and the draws that follow."""

    start: Listing
    network: Network

    def listing(self) -> Listing:
        """Return every setting that the draws can make from those of `start`."""
        settings, masses = self.start
        for draw in self.network:
            chances = draw.chances_at(settings)
            rows, bits = np.nonzero(chances)
            settings, masses = settings.take(rows, axis=1), masses[rows] * chances[rows, bits]
            draw.write(settings, bits)
        return Listing(settings, masses)


@dataclass(frozen=True, eq=False)
class Support:
    """A prior in two stages: wires whose settings are listed, and wires that are drawn from those.

    Attributes:
        prior: The whole prior.
        listed: The draws of the wires that were asked for, and of any not summed out.
        rest: The draws of all other wires.
    """

    prior: Prior
    listed: Network
    rest: Network

    @staticmethod
    @functools.lru_cache(maxsize=8)
    def of(prior: Prior, mask: int) -> Support:
        """Return the support of the wires that have a 1 in `mask`."""
        network, wanted = network_of(prior), set(set_bits(mask))
        needed = with_ancestors(network, wanted)
        listed: Network = ()
        summed_out: Network = ()
        for part in independent_parts(needed):
            can_gain = any(d.wire not in wanted for d in part) and _walk(part).length > _SHORT
            if can_gain and (reordered := drawn_first(part, wanted)):
                listed += tuple(draw for draw in reordered if draw.wire in wanted)
                summed_out += tuple(draw for draw in reordered if draw.wire not in wanted)
            else:
                listed += part
        drawn = {draw.wire for draw in needed}
        later = tuple(draw for draw in network if draw.wire not in drawn)
        return Support(prior, listed, summed_out + later)

    @staticmethod
    def read_by(prior: Prior, partition: Partition) -> Support:
        """Return the support of the wires on which an outcome's class may depend."""
        return Support.of(prior, ReadBits.of(partition).mask)

    @functools.cached_property
    def length(self) -> float:
        """An estimate of the number of listed settings, made without listing them."""
        return math.prod(_walk(part).length for part in independent_parts(self.listed))

    @property
    def least_mass(self) -> float:
        """The mass of the rarest listed setting."""
        return math.prod(_census(part).least for part in independent_parts(self.listed))

    def check_length(self, remedy: str) -> None:
        """Refuse a list that is too long, with the advice `remedy`."""
        _check_length(self.length, remedy)

    def chunks(self) -> list[Chunk]:
        """Return parts of about `CHUNK` settings, which together hold each setting once."""
        return _chunks(self.listed, self.length, self.prior.width)

    def outcomes(self, settings: Settings, rng: np.random.Generator) -> Integers:
        """Return an outcome for each listed setting, with the other wires drawn gate by gate."""
        return number_on(draw_wires(self.rest, settings.copy(), rng), range(self.prior.bits))


def even_count(prior: Prior, mask: int = -1) -> int | None:
    """Return the number of a prior's outcomes if all are equally likely, and otherwise None.

    With a `mask`, only the independent parts that have one of its wires are counted. A part too
    long to list is not known to be even.
    """
    if prior.scratch:
        return None
    spreads = {frozenset(s.wires): s.size for s in prior.steps if isinstance(s, Spread)}
    count = 1
    for part in independent_parts(network_of(prior)):
        wires = frozenset(draw.wire for draw in part)
        if not any(mask >> wire & 1 for wire in wires):
            continue
        if wires in spreads:
            count *= spreads[wires]
            continue
        walks = _walk(part)
        if not walks.is_even or walks.length > 2**MAX_SUPPORT_BITS or not _census(part).is_even:
            return None
        count *= int(_census(part).length)
    return count


def levelled(prior: Prior) -> Prior:
    """Return a prior with the same outcomes, in whose uneven parts each free bit is a fair coin."""
    parts = (part for part in independent_parts(network_of(prior)) if not _walk(part).is_even)
    uneven = {draw.wire: draw for part in parts for draw in part}

    def level(step: PriorStep) -> PriorStep:
        if not isinstance(step, RotateBit) or step.target not in uneven:
            return step
        is_free = np.resize(uneven[step.target].chances.all(axis=1), len(step.angles))
        pairs = zip(step.angles, is_free, strict=True)
        return replace(step, angles=tuple(math.pi / 2 if free else angle for angle, free in pairs))

    return replace(prior, steps=tuple(map(level, prior.steps)))


class _Extent(NamedTuple):
    """The number of a network's settings, and the least and the greatest of their masses."""

    length: float
    least: float
    most: float

    @property
    def is_even(self) -> bool:
        return self.most - self.least <= _SAME_MASS * self.most


@functools.lru_cache(maxsize=2048)
def _walk(network: Network) -> _Extent:
    """Estimate the extent from random walks (Knuth, "Estimating the efficiency of backtrack
    programs", 1975): the mean of 1 over a walk's probability is the number of settings.

    Half of the walks follow the chances, which suits an even prior. The others take each possible
    branch alike, which suits a skewed one. The seed is fixed, so that the chunks are too.
    """
    if len(network) == 1:
        return _census(network)
    rng, settings = np.random.default_rng(0), zeros(_width(network), _WALKS)
    walks = np.arange(_WALKS)
    masses, by_branch = np.ones(_WALKS), np.ones(_WALKS)
    for draw in network:
        chances = draw.chances_at(settings)
        alike = (chances > 0) / np.count_nonzero(chances, axis=1, keepdims=True)
        bits = (rng.random(_WALKS) < np.where(walks % 2, chances[:, 1], alike[:, 1])).astype(int)
        masses, by_branch = masses * chances[walks, bits], by_branch * alike[walks, bits]
        draw.write(settings, bits)
    length = np.mean(2 / np.maximum(masses + by_branch, 1e-300))
    return _Extent(float(length), float(masses.min()), float(masses.max()))


@functools.lru_cache(maxsize=2048)
def _census(network: Network) -> _Extent:
    """The exact extent, from the list."""
    if len(network) == 1:
        lists: Iterator[Floats] = iter([network[0].chances[0][network[0].chances[0] > 0]])
    else:
        length = _walk(network).length
        _check_length(length, "Use smaller fields, or let the spec read fewer of them.")
        lists = (chunk.listing().masses for chunk in _chunks(network, length, _width(network)))
    counts, least, most = zip(*((len(m), m.min(), m.max()) for m in lists), strict=True)
    return _Extent(sum(counts), float(min(least)), float(max(most)))


def _chunks(network: Network, length: float, width: int) -> list[Chunk]:
    count, start, done = math.ceil(length / CHUNK), Listing(zeros(width, 1), np.ones(1)), 0
    while count > 1 and done < len(network) and len(start.masses) < count * _BRANCHES_FOR_CHUNK:
        start, done = Chunk(start, network[done : done + 1]).listing(), done + 1
    count = min(count, len(start.masses))
    # Neighbouring branches are alike in size, so they are dealt out in turn.
    return [
        Chunk(Listing(start.settings[:, i::count], start.masses[i::count]), network[done:])
        for i in range(count)
    ]


def _check_length(length: float, remedy: str) -> None:
    if length > 2**MAX_SUPPORT_BITS:
        raise LimitError(
            f"the fields that the spec reads have about 2^{min(math.log2(length), 1024):.0f} "
            f"settings, and at most 2^{MAX_SUPPORT_BITS} can be listed. {remedy}"
        )


def _width(network: Network) -> int:
    return max(draw.wire for draw in network) + 1
