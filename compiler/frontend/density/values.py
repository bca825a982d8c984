"""A density as a kind of values: its arguments, its classes, and its keys in a spec file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_DENSITY_BITS, MAX_LISTED_DENSITY_BITS, check_limit
from ....core.validation import Floats, as_finite, as_int, as_list, short_repr
from ...ir.density import Density
from ...ir.mesh import ORDER, Mesh
from ...ir.partition import Partition
from ..class_boundaries import ClassRule, Division
from ..values.computed import ComputedValues
from .approximation import approximate
from .sources import density_source, named_distribution

DENSITY_KEYS = ("family", "parameters", "range", "bits", "train")

_CLASS_BITS = 4
"""A density that is not listed is reported in sixteen ranges of its first variable."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DensityValues(ComputedValues):
    """Outcomes are bins. A narrow density has a class for each, and a wide one a few ranges.

    Attributes:
        bins: The density.
        keys: Its `family` and `parameters`, if it came from a spec file.
    """

    bins: Density
    keys: Mapping[str, Any]

    @property
    def is_listed(self) -> bool:
        return sum(self.bins.bits) <= MAX_LISTED_DENSITY_BITS

    @property
    def knows_range(self) -> bool:
        return True

    def totals(self) -> Floats:
        """The probability of each class."""
        if not self.is_listed:
            return self.bins.marginal([0], _CLASS_BITS)
        # A train's zeros are round-off. Left at 0, gates would be spent on keeping them impossible.
        return self.bins.table().ravel().clip(0 if len(self.bins.bits) == 1 else 1e-300)

    def divide(self, classes: ClassRule, value_range: object, *, with_levels: bool) -> Division:
        if self.is_listed:
            division = super().divide(classes, value_range, with_levels=with_levels)
            return replace(division, density=self.bins)
        count = 2 ** min(self.bins.bits[0], _CLASS_BITS)
        span = self.size // count
        partition = Partition(self.size, self.function, tuple(range(span, self.size, span)))
        cuts = np.linspace(*self.bins.ranges[0], count + 1)[1:-1]
        return Division(
            partition,
            np.full(count, span, dtype=object),
            None,
            cuts,
            density=self.bins,
            of_indices=True,
        )

    def ordering(self) -> Partition:
        raise SpecError("a density has no value function to search. Use program.run for samples.")

    def value_of(self, outcome: int) -> int | float:
        if len(self.bins.bits) > 1:
            raise SpecError("a bin of several variables has no one value. Use `label`.")
        return float(self.bins.values_of(np.array([outcome], dtype=object))[0, 0])

    def section(self) -> dict[str, Any]:
        """The `[density]` table. A distribution or a function is stored as its tensor train."""
        density = self.bins
        box = {"range": list(map(list, density.ranges)), "bits": list(density.bits)}
        train = {
            "edges": [mesh.edges.tolist() for mesh in density.meshes],
            "cores": [core.tolist() for core in density.cores],
            "error": density.error,
            "scanned": density.scanned,
        }
        return {**(self.keys or {"train": train}), **box}


@dataclass(frozen=True)
class DensityKeys:
    """The keys of `[density]` that stand for a distribution."""

    entries: Mapping[str, Any]


@dataclass(frozen=True)
class BinLabels:
    """Names each outcome by the centre of its bin: a number, or a tuple for several variables."""

    density: Density

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2**bits for bits in self.density.bits)

    def __getitem__(self, outcome: int) -> float | tuple[float, ...]:
        centre = []
        for (low, high), bits in zip(
            self.density.ranges[::-1], self.density.bits[::-1], strict=True
        ):
            outcome, index = divmod(outcome, 2**bits)
            centre.append(low + (high - low) * ((index + 0.5) / 2**bits))
        return tuple(centre[::-1]) if len(centre) > 1 else centre[0]

    def to_json(self) -> None:
        """Nothing need be stored: they follow from the density."""


def read_density(density: object, span: object, bits: object) -> tuple[Density, dict[str, Any]]:
    """The density for the arguments of `Spec.from_density`, and the keys that name it if any."""
    ranges, widths = read_box(span, bits)
    keys = dict(density.entries) if isinstance(density, DensityKeys) else {}
    if "train" in keys:
        return _stored(keys["train"], ranges, widths), {}
    if keys:
        density = named_distribution(keys["family"], keys.get("parameters", {}))
    low, high = np.array(ranges).T
    return approximate(density_source(density, low, high), widths), keys


def read_box(span: object, bits: object) -> tuple[tuple[tuple[float, float], ...], tuple[int, ...]]:
    """Return each variable's range and bits. A single one of either serves all variables."""
    pairs = as_list(span, "range")
    pairs = pairs if pairs and np.iterable(pairs[0]) and not isinstance(pairs[0], str) else [pairs]
    several = np.iterable(bits) and not isinstance(bits, str)
    widths = [
        as_int(b, "bits", 1) for b in (as_list(bits, "bits") if several else [bits] * len(pairs))
    ]
    pairs = pairs * len(widths) if len(pairs) == 1 else pairs
    if len(pairs) != len(widths) or not widths:
        raise SpecError(
            f"range has {len(pairs)} variables, and bits has {len(widths)}. Give one for each."
        )
    check_limit("the total of bits", sum(widths), MAX_DENSITY_BITS, "Use fewer.")
    ranges = []
    for pair in pairs:
        ends = [as_finite(end, "an end of range") for end in as_list(pair, "range")]
        # Bins are found by halving, which needs many floats between the ends.
        if len(ends) != 2 or not 1e-12 * max(map(abs, ends)) < ends[1] - ends[0] < np.inf:
            raise SpecError(
                f"range has {short_repr(pair)}. Give (least, greatest) for each variable."
            )
        ranges.append((ends[0], ends[1]))
    return tuple(ranges), tuple(widths)


def _stored(train: Any, ranges: tuple[tuple[float, float], ...], bits: tuple[int, ...]) -> Density:
    try:
        meshes = tuple(Mesh(np.array(edges, dtype=float)) for edges in train["edges"])
        cores = tuple(np.array(core, dtype=float) for core in train["cores"])
        density = Density(ranges, bits, meshes, cores, float(train["error"]), int(train["scanned"]))
        bonds = [*(len(core) for core in cores[1:]), 1]
        for mesh, core, left, right, _ in zip(
            meshes, cores, [1, *bonds], bonds, bits, strict=False
        ):
            halved = (mesh.widths > 0).all() and not (np.log2(mesh.widths) % 1).any()
            aligned = halved and not (mesh.edges[:-1] % mesh.widths).any()
            if not aligned or mesh.edges[0] != 0 or mesh.edges[-1] != 1:
                raise ValueError("the edges do not come from halving")
            if core.shape != (left, ORDER * len(mesh.widths), right):
                raise ValueError("a core has the wrong shape")
            gram = np.tensordot(core, core, ((1, 2), (1, 2)))
            if not np.allclose(gram, np.eye(left)):
                raise ValueError("a core is not normalised")
        if not len(meshes) == len(cores) == len(bits) or not 0 <= density.error < 1:
            raise ValueError("it does not match the variables")
    except (ArithmeticError, LookupError, TypeError, ValueError) as problem:
        raise SpecError(
            f"density.train is damaged: {problem}. Only qprob writes that key: give `family`."
        ) from None
    return density
