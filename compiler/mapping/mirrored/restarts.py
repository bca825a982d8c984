"""Repeat the beam search with other settings, and keep the best route.

The gates of a route vary by about 4% with small changes to how layouts are ranked, and no one
setting is the best on every circuit. So the best of many searches beats one search with a beam that
is as many times wider.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from .... import native
from ....core.parallel import in_order
from ....core.progress import Progress, ProgressEvent, ignore_progress
from .beam_search import Settings, usual_width
from .gadgets import Gadget, count_cz
from .lookahead import Lookahead

_Result = TypeVar("_Result")

# A beam this many times as wide as usual saves about 4% of the gates. Wider ones gain little.
_WIDENING = 4
# Layouts times CZs, summed over the restarts. The native kernel takes about three seconds for them.
_WORK = 4_000_000
_LEAST_RESTARTS = 2


class Effort(NamedTuple):
    """How hard to search.

    Attributes:
        restarts: Whether to search many times with wide beams, and not once with a narrow one.
        seed: Seeds the settings of the restarts.
        progress: Told what the search is doing.
    """

    restarts: bool = False
    seed: int = 0
    progress: Progress = ignore_progress


def settings_to_try(
    gadgets: Sequence[Gadget], effort: Effort, most: int, salt: int
) -> list[Settings]:
    """Return the settings of each search: the usual ones, or up to `most` random ones.

    Args:
        gadgets: What is to be routed. A long circuit gets fewer restarts.
        effort: How hard to search.
        most: The most restarts.
        salt: Searches that differ in this get different settings from one seed.
    """
    if not effort.restarts:
        return [Settings()]
    cz = max(count_cz(gadgets), 1)
    count = min(max(_WORK // (_WIDENING * usual_width(cz) * cz), _LEAST_RESTARTS), most)
    rng = random.Random(f"{effort.seed} {salt}")
    return [_drawn(rng) for _ in range(count)]


def _drawn(rng: random.Random) -> Settings:
    """Return settings from the ranges that did best with wide beams, on sums and on Max-Cut."""
    lookahead = Lookahead(
        horizon=64,
        most_meetings=24,
        first_weight=rng.uniform(0.08, 0.25),
        decay_by_use=rng.uniform(0.5, 0.75),
        decay_by_time=rng.uniform(0.96, 1.0),
    )
    return Settings(_WIDENING, lookahead, sites_tried=int(rng.uniform(5, 21)))


def each_search(
    run: Callable[[int, Callable[[int], None]], _Result],
    count: int,
    gadgets: Sequence[Gadget],
    what: str,
    progress: Progress,
) -> Iterator[_Result]:
    """Yield `run(number, watch)` for each number below `count` in order, using the idle cores.

    Args:
        run: Does one search, and passes `watch` on to it.
        count: The number of searches.
        gadgets: What is routed.
        what: Its name in the reports of progress.
        progress: Told the share of all the searches that is done.
    """

    def watched(number: int, say: Progress) -> _Result:
        reported = -1

        def watch(done: int) -> None:
            nonlocal reported
            percent = int(100 * (number + done / max(len(gadgets), 1)) / count)
            # A search of many restarts speaks at every call, since that is where it can be stopped.
            if percent > reported or count > 1:
                say(ProgressEvent(f"Routing {what}", f"{percent}%", done=percent, total=100))
            reported = percent

        watch(0)
        return run(number, watch)

    threads = native.threads() if count > 1 and native.in_use() else 1
    return in_order(watched, range(count), progress, threads=threads)
