"""`qprob.Result`: the record of a run, with the methods that report and plot it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .running.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .reporting.samples import SampleReport


class Result(RunRecord):
    __doc__ = RunRecord.__doc__

    @property
    def report(self) -> SampleReport:
        """Sampled against target probabilities. Prints as tables."""
        from .reporting.samples import SampleReport

        return SampleReport(self)

    def plot(self) -> Figure:
        """Sampled against target probabilities, as a Matplotlib figure."""
        from .reporting.plots import plot_samples

        return plot_samples(self)
