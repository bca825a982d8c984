"""The oracle that the circuits of a count, a search or a draw are built on."""

from __future__ import annotations

from ..compiler.ir.partition import Partition
from ..compiler.ir.prior import Prior
from ..compiler.ir.read_bits import ReadBits
from ..core.errors import LimitError
from ..core.limits import MAX_TABLE_CELLS
from .experiments import OracleExperiments, Readings


class Oracle:
    """A spec's function on the bits that it reads, as a table if its arithmetic is too large.

    Making one refuses at once if no simulator of the experiments could hold it.

    Args:
        experiments: Will run its circuits.
        ordering: The function and the admissible outcomes.
        has_exact_sizes: Whether a refusal may say that compiling needs no count.
        prior: The spec's prior. If it is uneven, all circuits of the experiments start from it.

    Attributes:
        ordering: The same for the circuits' register.
        read: Which bits of an outcome that register holds.
        is_listed: Whether every value was listed. Each counts as an oracle call.
    """

    def __init__(
        self,
        experiments: OracleExperiments,
        ordering: Partition,
        has_exact_sizes: bool,
        prior: Prior | None = None,
    ) -> None:
        remedy = "Use fewer outcomes, or from Python give a device and a sampler."
        if has_exact_sizes:
            remedy += " The class sizes of this spec are known exactly, so compile needs no count."
        self._experiments = experiments
        self.read = ReadBits.of(ordering)
        if prior is not None and prior != Prior.even(ordering.size):
            # The bits that are not read may depend on those that are, so the register keeps them.
            experiments.prior, self.read = prior, ReadBits(2**ordering.bits - 1, ordering.bits)
        self.ordering = self.read.narrowed(ordering)
        self.is_listed = False
        try:
            experiments.expect(self.ordering, remedy)
        except LimitError:
            if self.ordering.size > MAX_TABLE_CELLS:
                raise
            self.ordering, self.is_listed = self.ordering.ranked(), True
            experiments.expect(self.ordering, remedy)
            experiments.calls += self.ordering.size

    def classes(self, partition: Partition) -> Partition:
        """A partition by the same function, for the circuits' register."""
        narrowed = self.read.narrowed(partition)
        return narrowed.tabulated() if self.is_listed else narrowed

    def outcomes(self, readings: Readings) -> Readings:
        """The spec's outcomes for readings of that register, with the unread bits at random."""
        if not self.read.unread:
            return readings
        others = self._experiments.rng.integers(2**self.read.unread, size=len(readings))
        return self.read.widened(readings, others)
