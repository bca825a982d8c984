"""The oracle simulator: whole runs, passes and searches against NumPy, and growth with size."""

import functools
import multiprocessing
import os
import re
import resource
import time
import tomllib
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from publish import SPECS, publish, table
from threadpoolctl import threadpool_limits

import qprob
from qprob.backends.oracle.passes import Workers
from qprob.backends.oracle.simulator import OracleRun, OracleSimulator
from qprob.compiler.arithmetic import oracle
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import phase_estimation_program, search_program

PAGE = "benchmarks/oracle-simulator.md"
SHOTS = 10_000
RUNS = ("maxcut-24", "maxcut-30", "linear-huge")
# Coefficients, variables and seed. Doubles need far more gates, so they have fewer variables.
QUBOS = [
    ("Integers", 30, 0),
    ("Integers", 30, 1),
    ("Two decimals", 30, 0),
    ("Doubles", 24, 0),
    ("Doubles", 24, 1),
]
# NumPy is quickest on arrays that stay in the cache.
SLICE = 2**15


def load(name):
    return qprob.Spec.load(SPECS / f"{name}.toml")


def seconds(job, clock=time.process_time):
    started = clock()
    job()
    return clock() - started


def whole_run(name):
    """All that `qprob run` does but importing and compiling, in a process of its own."""
    os.environ["OMP_NUM_THREADS"] = "1"
    spec = load(name)
    sizes = seconds(spec.target)
    program = qprob.compile(spec, method="amplified")
    results = []
    shots = seconds(lambda: results.append(program.run(SHOTS, seed=0)) or str(results[0].report))
    (result,) = results
    return [
        name,
        program.report.qubits,
        f"{program.report.rounds:,}",
        result.simulator,
        f"{sizes:.2f}",
        f"{shots:.2f}",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        f"{result.class_total_variation:.4f} / {result.class_sampling_variation:.4f}",
    ]


def maxcut():
    text = tomllib.loads((SPECS / "maxcut-24.toml").read_text())["values"]["expression"]
    edges = [(int(u), int(v)) for u, v in re.findall(r"2\*x(\d+)\*x(\d+)", text)]

    def formula(x):
        bits = [x >> 23 - i & 1 for i in range(24)]
        return sum(bits[u] ^ bits[v] for u, v in edges)

    return load("maxcut-24"), formula


def linear():
    spec = qprob.Spec.from_expression("3*a + 5*b - 2*c", dict.fromkeys("abc", 8))
    return spec, lambda x: 3 * (x >> 16) + 5 * (x >> 8 & 255) - 2 * (x & 255)


def quadratic():
    spec = qprob.Spec.from_expression("a*b - b*c + 3*a", dict.fromkeys("abc", 8), 2)

    def formula(x):
        a, b, c = x >> 16, x >> 8 & 255, x & 255
        return a * b - b * c + 3 * a

    return spec, formula


def product(bits):
    spec = qprob.Spec.from_expression("a*b", dict.fromkeys("ab", bits), 2)
    return spec, lambda x: (x >> bits) * (x & 2**bits - 1)


def network(units=8, bits=3):
    rng = np.random.default_rng(0)
    first, bias, last = (rng.integers(-7, 8, shape) for shape in [(8, units), units, (units, 1)])
    fields = dict.fromkeys("abcdefgh", bits)
    spec = qprob.Spec.from_network([(first, bias), (last, [0])], fields, 2)

    def formula(x):
        # In floats, so that BLAS does the products.
        inputs = (x[:, None] >> np.arange(7 * bits, -1, -bits) & 2**bits - 1).astype(float)
        return (np.maximum(inputs @ first.astype(float) + bias, 0) @ last.astype(float))[:, 0]

    return spec, formula


def cold_pass(partition, domain):
    """From the words to the class sizes, with nothing remembered."""
    OracleSimulator.passes.forget()
    oracle._lower.cache_clear()
    return OracleSimulator.passes.classes(partition, domain, Workers())


def against_numpy(name, make):
    spec, formula = make()
    threshold = int(np.median(formula(np.arange(0, spec.size, 1009))))
    partition, sizes = replace(spec.ordering(), thresholds=(threshold,)), set()

    def on_arrays():
        slices = (np.arange(start, start + SLICE) for start in range(0, spec.size, SLICE))
        sizes.add(sum(np.count_nonzero(formula(x) >= threshold) for x in slices))

    def sliced():
        sizes.add(cold_pass(partition, spec.size).sizes[1])

    def lowered():
        OracleSimulator.passes.forget()
        oracle._lower.cache_clear()
        OracleSimulator.passes.values(partition, spec.size)

    # Until glibc has freed a large array, it returns each slice's memory to the system, and the
    # page faults slow the formula fourfold.
    np.empty(2**21)
    jobs = sliced, lowered, on_arrays
    ours, fixed, theirs = np.min([[seconds(job) for job in jobs] for _ in range(5)], axis=0)
    if len(sizes) > 1:
        raise SystemExit(f"{name}: the gates and the formula disagree: {sizes}")
    times = (f"{1000 * each:.1f}" for each in (ours, fixed, theirs))
    return [name, f"2^{spec.size.bit_length() - 1}", *times, f"{ours / theirs:.2g}"]


def brute_force(matrix):
    """The least value of an upper triangular QUBO, by matrix products that stay in the cache."""
    half = len(matrix) // 2
    high, low = (np.arange(2**n)[:, None] >> np.arange(n) & 1 for n in (half, len(matrix) - half))
    within_high = (high @ matrix[:half, :half] * high).sum(axis=1)
    within_low = (low @ matrix[half:, half:] * low).sum(axis=1)
    rows = np.column_stack([high @ matrix[:half, half:], within_high, np.ones(len(high))])
    columns = np.vstack([low.T, np.ones(len(low)), within_low])
    return min(
        (rows[row : row + 128] @ columns[:, column : column + 512]).min()
        for row in range(0, len(high), 128)
        for column in range(0, len(low), 512)
    )


def least_of_qubo(coefficients, variables, seed):
    rng, shape = np.random.default_rng(seed), (variables, variables)
    weights = rng.integers(-9, 10, shape) if coefficients == "Integers" else rng.normal(size=shape)
    if coefficients == "Two decimals":
        weights = weights.round(2)
    matrix = np.triu(weights * ((rng.random(shape) < 0.4) | np.eye(variables, dtype=bool)))
    with warnings.catch_warnings():  # Rounding could move a class's edge, which is not used here.
        warnings.simplefilter("ignore", qprob.InputWarning)
        spec, found = qprob.Spec.from_qubo(matrix, 2), []
    ours = seconds(lambda: found.append(qprob.minimum(spec, seed=seed).value))
    with threadpool_limits(1):
        theirs = seconds(lambda: found.append(brute_force(matrix)))
    if not np.isclose(*found, rtol=0, atol=1e-6):
        raise SystemExit(f"{coefficients}: `minimum` and brute force disagree: {found}")
    times = f"{ours:.1f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"
    return [coefficients, variables, seed, f"{found[0]:.6g}", *times]


def split(spec, classes=2):
    ordering = spec.ordering()
    cuts = np.linspace(ordering.function.low, ordering.function.high, classes + 1)[1:-1]
    return replace(ordering, thresholds=tuple(map(int, cuts)))


def shots_of(program, shots):
    OracleSimulator.passes.classes(program.partition, program.prior.span, Workers())
    return lambda: OracleRun(program).sample(shots, np.random.default_rng(0))


def growth():
    wide, narrow, marked = split(load("maxcut-30"), 8), split(load("maxcut-24"), 8), frozenset([6])

    def passing(partition, domain=None):
        return lambda: cold_pass(partition, domain or partition.size)

    jobs = {
        "Inputs of maxcut-30": (10**8, lambda n: passing(wide, n)),
        "Hidden units of a network on 2^24": (8, lambda n: passing(split(network(n)[0]))),
        "Classes of a product on 2^24": (100, lambda n: passing(split(quadratic()[0], n))),
        "Shots on 2^24": (
            10**5,
            lambda n: shots_of(search_program(narrow, marked, 3, Prior.even(2**24)), n),
        ),
        "Shots on 2^30": (
            10**4,
            lambda n: shots_of(search_program(wide, marked, 3, Prior.even(2**30)), n),
        ),
        "Rounds on 2^24": (
            10**8,
            lambda n: shots_of(search_program(narrow, marked, n, Prior.even(2**24)), SHOTS),
        ),
        "Shots of `qpe` with 25 counter bits": (
            10**4,
            lambda n: shots_of(phase_estimation_program(narrow, marked, 25, Prior.even(2**24)), n),
        ),
    }
    rows = []
    for name, (size, make) in jobs.items():
        times, peaks = [], []
        for job in map(make, (size, 10 * size)):
            times.append(seconds(job))
            tracemalloc.start()
            job()
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        figures = "{:.3f} / {:.3f}".format(*times), "{:.1f} / {:.1f}".format(*peaks)
        rows.append([name, f"{size:,} / {10 * size:,}", *figures])
    return rows


def threads():
    partition, times = split(load("maxcut-30"), 8), {1: [], 2: []}
    for cores in [1, 2] * 3:
        os.environ["OMP_NUM_THREADS"] = str(cores)
        times[cores].append(seconds(lambda: cold_pass(partition, 2**30), time.perf_counter))
    one, two = map(min, times.values())
    return [["maxcut-30", f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"]]


def main():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
        rows = list(fresh.map(whole_run, RUNS))
    header = ["Spec", "Qubits", "Rounds", "Simulator", "Sizes, s", "Shots, s", "Peak MB"]
    publish(PAGE, "runs", table([*header, "Distance / expected"], rows))

    os.environ["OMP_NUM_THREADS"] = "1"
    kinds = {"Max-Cut": maxcut, "Linear": linear, "Quadratic": quadratic, "Network": network}
    kinds |= {f"Product of {n}-bit fields": functools.partial(product, n) for n in (10, 12, 14)}
    rows = [against_numpy(*kind) for kind in kinds.items()]
    header = ["Function", "Outcomes", "Gates, ms", "Of that lowering, ms", "Formula, ms", "Ratio"]
    publish(PAGE, "passes", table(header, rows))
    rows = [least_of_qubo(*qubo) for qubo in QUBOS]
    header = ["Coefficients", "Variables", "Seed", "Least value", "`minimum`, s", "Brute force, s"]
    publish(PAGE, "qubo", table([*header, "Ratio"], rows))
    publish(PAGE, "growth", table(["Job", "Sizes", "Time, s", "Memory, MB"], growth()))
    publish(PAGE, "threads", table(["Pass", "One thread, s", "Two, s", "Gain"], threads()))


if __name__ == "__main__":
    main()
