"""How the temperature falls from exploration to exploitation."""

from __future__ import annotations

from dataclasses import dataclass

from ..compiler.options import check_choice
from ..core.validation import as_int, as_positive

SHAPES = ("exponential", "linear")


@dataclass(frozen=True)
class Schedule:
    """A temperature for each episode: from `start` to `end` over `episodes`, then `end`.

    It does not depend on the length of a run, so a run can be extended without changing its past.

    Args:
        start: The temperature of the first episode.
        end: The temperature after cooling.
        episodes: The length of the cooling.
        shape: "exponential" or "linear".
    """

    start: float = 1.0
    end: float = 0.01
    episodes: int = 2000
    shape: str = "exponential"

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", as_positive(self.start, "the first temperature"))
        object.__setattr__(self, "end", as_positive(self.end, "the last temperature"))
        object.__setattr__(self, "episodes", as_int(self.episodes, "the schedule's episodes", 1))
        check_choice("schedule", self.shape, SHAPES)

    def __call__(self, episode: int) -> float:
        """The temperature of an episode, counted from 0."""
        done = min(episode / self.episodes, 1.0)
        if self.shape == "linear":
            return self.start * (1 - done) + self.end * done
        return float(self.start ** (1 - done) * self.end**done)
