"""Time and memory of taking input, at a large everyday size and at ten times that."""

import gc
import json
import platform
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cirq
import numpy as np
import pandas as pd
from networks import markov_chain, network
from publish import publish, table
from scipy import stats
from threadpoolctl import threadpool_limits

import qprob
from qprob import Boltzmann, Spec
from qprob.backends.oracle.simulator import OracleSimulator

Job = Callable[[], object]
TRIALS = 3


def numbers(count: int) -> np.ndarray:
    return np.random.default_rng(0).random(count)


def file(folder: Path, suffix: str, rows: int) -> Job:
    path, shares = folder / f"{rows}.{suffix}", numbers(rows)
    frame = pd.DataFrame({"name": [f"item {i}" for i in range(rows)], "share": shares})
    if suffix == "csv":
        frame.to_csv(path, index=False)
    elif suffix == "txt":
        frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
    elif suffix == "xlsx":
        frame.to_excel(path, index=False)
    elif suffix == "npy":
        np.save(path, shares)
    elif suffix == "json":
        path.write_text(json.dumps({"distribution": {"probabilities": shares.tolist()}}))
    else:
        path.write_text(f"[distribution]\nprobabilities = {shares.tolist()}")
    return partial(Spec.load, path)


def values(count: int) -> Job:
    return partial(Spec.from_values, numbers(count), 16, Boltzmann(1))


def classes(count: int) -> Job:
    return partial(Spec.from_ranges, 2**40, count, rule=Boltzmann(2**40))


def qubo(terms: int) -> Job:
    pairs = [(i, j) for i in range(60) for j in range(i)][:terms]
    text = " + ".join(f"{(i + 3 * j) % 9 + 1}*x{i}*x{j}" for i, j in pairs)
    fields = {f"x{i}": 1 for i in range(60)}
    # Joining all the bits keeps both sizes past enumeration.
    return partial(
        Spec.from_expression, f"{text} + {'*'.join(fields)}", fields, [9], weights=[1, 2]
    )


def circuit(gates: int) -> Job:
    line = cirq.LineQubit.range(12)
    adds = (cirq.TOFFOLI(line[i % 8], line[(i + 3) % 8], line[8 + i % 3]) for i in range(gates))
    return partial(Spec.from_circuit, cirq.Circuit(adds), line[:8], line[8:], [1], weights=[1, 2])


def formula(folder: Path, clauses: int) -> Job:
    """Compile random clauses of three literals, which all hold where every variable is true."""
    rng, lines = np.random.default_rng(0), [f"p cnf 20 {clauses}"]
    while len(lines) <= clauses:
        literals = (rng.choice(20, 3, replace=False) + 1) * rng.choice([-1, 1], 3)
        if literals.max() > 0:
            lines.append("{} {} {} 0".format(*literals))
    (path := folder / f"{clauses}.cnf").write_text("\n".join(lines))
    other = Spec.from_expression("max(a, b)", {"a": 1, "b": 1}, weights=[1, 2])

    def job() -> object:
        # Otherwise a trial would reuse the pass and the table of classes from the one before.
        OracleSimulator.passes.forget()
        other.partition().class_table()
        return qprob.compile(path)

    return job


def shots(count: int) -> Job:
    program = qprob.compile(Spec.from_probabilities(numbers(16)))
    return lambda: program.run(count, seed=0).counts


def prior(make: Callable[[int], Spec], size: int) -> Job:
    return partial(qprob.compile, make(size), device="grid:36x36")


def jobs(folder: Path) -> list[tuple[str, int, Callable[[int], Job]]]:
    return [
        ("Rows of a labelled CSV", 20_000, partial(file, folder, "csv")),
        ("The same in UTF-16 with decimal commas", 10_000, partial(file, folder, "txt")),
        ("Rows of an xlsx sheet", 1_000, partial(file, folder, "xlsx")),
        ("Probabilities in TOML", 10_000, partial(file, folder, "toml")),
        ("Probabilities in JSON", 100_000, partial(file, folder, "json")),
        ("Probabilities in .npy", 400_000, partial(file, folder, "npy")),
        ("Values in 16 classes", 400_000, values),
        ("Classes over 2^40 outcomes", 6_000, classes),
        ("Terms of a QUBO in 60 bits", 170, qubo),
        ("Clauses of a CNF in 20 variables, compiled", 400, partial(formula, folder)),
        ("Nodes of a Bayesian network, compiled", 37, partial(prior, network)),
        ("Bits of a Markov chain, compiled", 100, partial(prior, markov_chain)),
        ("Gates of a reversible circuit", 500, circuit),
        ("Samples in 256 bins", 500_000, lambda n: partial(Spec.from_samples, numbers(n), 256)),
        ("Bins of a normal density", 10_000, lambda n: partial(Spec.from_scipy, stats.norm(), n)),
        ("Shots of 16 outcomes", 1_000_000, shots),
    ]


def cost(job: Job) -> tuple[float, float]:
    """Seconds and megabytes. Tracing slows the job, so it has a run of its own."""
    times = []
    for _ in range(TRIALS):
        gc.collect()
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name, size, make in jobs(Path(folder)):
            (seconds, memory), (more_seconds, more_memory) = cost(make(size)), cost(make(10 * size))
            rows.append(
                [
                    name,
                    f"{size:,} / {10 * size:,}",
                    f"{seconds:.3f} / {more_seconds:.3f}",
                    f"{more_seconds / seconds:.1f}",
                    f"{memory:.1f} / {more_memory:.1f}",
                    f"{more_memory / memory:.1f}",
                ]
            )
    machine = f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}."
    header = ["Job", "Sizes", "Time, s", "Ratio", "Memory, MB", "Ratio"]
    publish("benchmarks/growth.md", "growth", f"{table(header, rows)}\n\n{machine}")


if __name__ == "__main__":
    main()
