"""What a compiled program consists of. Running, reporting and saving read this.

`Program` adds the methods that call them, so that imports run one way.
"""

from __future__ import annotations

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from .compiler.options import CompileOptions
from .core.errors import SpecError
from .core.validation import short_repr

if TYPE_CHECKING:
    from .compiler.compiled import Compiled
    from .compiler.frontend.spec import Spec


class TuningRound(NamedTuple):
    """One run of a program on the sampler that it was tuned on.

    Attributes:
        shots: How many were taken.
        total_variation: Their distance from the target.
        sampling_variation: The part that sampling alone explains.
    """

    shots: int
    total_variation: float
    sampling_variation: float


class CountsLike(Protocol):
    """What `qprob.count` returns, as far as compiling reads it."""

    @property
    def sizes(self) -> Sequence[float]: ...
    @property
    def intervals(self) -> Sequence[tuple[int, int]]: ...
    @property
    def value_range(self) -> tuple[float, float] | None: ...
    @property
    def confidence(self) -> float: ...
    @property
    def oracle_calls(self) -> int: ...


@dataclasses.dataclass(frozen=True)
class Counted:
    """What a program keeps of the counting that gave its class sizes."""

    sizes: tuple[float, ...]
    intervals: tuple[tuple[int, int], ...]
    value_range: tuple[float, float] | None
    confidence: float
    oracle_calls: int

    @classmethod
    def of(cls, counts: CountsLike) -> Counted:
        """From the result of `qprob.count`, or anything with the same attributes."""
        try:
            span = counts.value_range
            return cls(
                tuple(np.asarray(counts.sizes).tolist()),
                tuple((int(low), int(high)) for low, high in counts.intervals),
                None if span is None else (span[0], span[1]),
                float(counts.confidence),
                int(counts.oracle_calls),
            )
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise SpecError(
                f"counted is {short_repr(counts)}. Give what qprob.count returns."
            ) from None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ProgramRecord:
    """The fields of a `Program`, whose docstring describes them."""

    spec: Spec
    compiled: Compiled
    compile_seconds: float = 0.0
    tolerance: float = 1e-6
    max_qubits: int | None = None
    counted: Counted | None = None
    compensated: bool = False
    tuning: tuple[TuningRound, ...] = ()

    @property
    def tuned(self) -> bool:
        """Whether the circuit has been tuned on a sampler."""
        return bool(self.tuning)

    @property
    def is_refitted(self) -> bool:
        """Whether its gates allow for noise, so that without noise it is off its target."""
        return self.compensated or self.tuned

    @property
    def value_range(self) -> tuple[float, float] | None:
        """The least and the greatest value, if they had to be found along with the sizes."""
        return self.counted.value_range if self.counted else self.compiled.target.value_range

    @functools.cached_property
    def last_class_search(self) -> Self:
        """For `sequential`, the Grover search that draws a member of the last class."""
        from .compiler.pipeline import compile_second_circuit

        started = time.perf_counter()
        search = compile_second_circuit(self.compiled, CompileOptions(max_qubits=self.max_qubits))
        seconds = time.perf_counter() - started
        return dataclasses.replace(self, compiled=search, compile_seconds=seconds)
