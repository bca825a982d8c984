"""Which construction of the direct method wins on each kind of distribution, and at what cost."""

import time

import numpy as np
import scipy.stats
from publish import SPECS, publish, table

import qprob
from qprob import Spec


def cases():
    rng = np.random.default_rng(0)
    bell = Spec.from_scipy(scipy.stats.norm(), 256)
    axis = np.linspace(-3, 3, 32)
    joint = scipy.stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    sparse = np.zeros(4096)
    sparse[rng.choice(4096, 32, replace=False)] = rng.exponential(size=32)
    yield "Uniform, 1,000 outcomes", Spec.from_probabilities(np.ones(1000)), 1e-6
    yield "The Nile's flow, 10 bins", Spec.load(SPECS / "nile-flow.csv"), 1e-6
    yield "2,000 log-normal draws, 50 bins", Spec.from_samples(rng.lognormal(size=2000), 50), 1e-6
    for tolerance in (1e-6, 1e-3, 1e-2):
        yield "Normal density, 256 bins", bell, tolerance
    density = joint.pdf(np.dstack(np.meshgrid(axis, axis)))
    yield "Correlated normals, 32 by 32 bins", Spec.from_probabilities(density), 1e-3
    yield "32 outcomes among 4,096", Spec.from_probabilities(sparse), 1e-6
    edges = sorted(rng.integers(2**40, size=3).tolist())
    yield "4 ranges of 2^40 outcomes", Spec.from_ranges(2**40, edges, [4, 1, 2, 3]), 1e-6
    yield "65,536 random weights", Spec.from_probabilities(rng.exponential(size=2**16)), 1e-6


def row(name, spec, tolerance):
    cells = []
    for effort in ("normal", "fast"):
        start = time.process_time()
        program = qprob.compile(spec, method="direct", tolerance=tolerance, effort=effort)
        seconds = time.process_time() - start
        if not cells:
            cells.append(program.compiled.reason.split(" of a ", 1)[1].rstrip("."))
        cells += [f"{program.compiled.native.two_qubit_gates:,}", f"{seconds:.2f}"]
    return [name, np.format_float_scientific(tolerance, trim="-", exp_digits=1), *cells]


if __name__ == "__main__":
    qprob.compile(Spec.from_probabilities([1, 2, 3]))  # loads Cirq and the device
    header = ["Distribution", "Tolerance", "Built as", "CZ", "CPU s", "CZ, fast", "CPU s, fast"]
    publish("benchmarks/densities.md", "kinds", table(header, [row(*case) for case in cases()]))
