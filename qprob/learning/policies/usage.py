"""What decisions cost."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Usage:
    """A tally of the work that a policy has done.

    Attributes:
        decisions: Actions drawn.
        evaluations: Q-values read or computed classically, outside any quantum search.
        range_calls: Oracle calls to find the least and the greatest value.
        counting_calls: Oracle calls to count the classes.
        preparation_calls: Oracle calls in the run that gave the action.
        redraw_calls: Oracle calls in runs that gave no action: the flag read 0, noise gave an
            action that is not admissible, or the last class of `sequential` had to be searched.
        maximum_calls: Oracle calls to find the best action, as the update does.
    """

    decisions: int = 0
    evaluations: int = 0
    range_calls: int = 0
    counting_calls: int = 0
    preparation_calls: int = 0
    redraw_calls: int = 0
    maximum_calls: int = 0

    @property
    def oracle_calls(self) -> int:
        """All oracle calls."""
        return sum(calls for name, calls in vars(self).items() if name.endswith("_calls"))

    def __add__(self, other: Usage) -> Usage:
        return Usage(**{name: n + getattr(other, name) for name, n in vars(self).items()})

    def __sub__(self, other: Usage) -> Usage:
        return Usage(**{name: n - getattr(other, name) for name, n in vars(self).items()})
