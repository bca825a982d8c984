"""Share a run's shots among circuits that differ only in their random gauges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.progress import Progress
from .base import Source
from .cirq_sampler import SamplerLink
from .measurements import Shots, join
from .sampler_failures import SamplerStop, first_stop


@dataclass(frozen=True)
class GaugeMixture:
    """Equivalent circuits as one source. With a `link` they go to its sampler in one batch."""

    variants: Sequence[Source]
    link: SamplerLink | None

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        used = self.variants[:repetitions]
        counts = [len(range(first, repetitions, len(used))) for first in range(len(used))]
        if self.link is None:
            parts = [each.sample(n, rng, progress) for each, n in zip(used, counts, strict=True)]
            return _shuffled(parts, rng)
        outcomes = self.link.sample_batch(used, counts, rng)
        finished = (each.shots if isinstance(each, SamplerStop) else each for each in outcomes)
        parts = [shots for shots in finished if shots is not None]
        if stop := first_stop(outcomes):
            stop.shots = _shuffled(parts, rng) if parts else None
            raise stop
        return _shuffled(parts, rng)


def _shuffled(parts: Sequence[Shots], rng: np.random.Generator) -> Shots:
    shots = join(parts)
    order = rng.permutation(len(next(iter(shots.values()))))
    return {key: readings[order] for key, readings in shots.items()}
