"""One small program of each method, compiled once for all tests."""

import functools
import warnings

import numpy as np

import qprob

PROBABILITIES = np.array([0.05, 0.4, 0.25, 0, 0.1, 0.2])
LABELLED = qprob.Spec.from_probabilities(PROBABILITIES, labels=list("abcdef"))
# Its last class does not take up all of the unticked branch, so the search for it is needed.
CLASSES = qprob.Spec.from_ranges(16, [1, 4], [0.45, 0.35, 0.2])


@functools.cache
def compiled(method, device="willow", **options):
    with warnings.catch_warnings(action="ignore", category=qprob.ToleranceWarning):
        return qprob.compile(
            CLASSES if method == "sequential" else LABELLED, device, method, **options
        )
