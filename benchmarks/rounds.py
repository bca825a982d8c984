"""What more Grover rounds on the same oracle cost the compiler."""

import tempfile
import time
import tomllib
import tracemalloc
from pathlib import Path

import cirq
from publish import SPECS, publish, table

import qprob

TRIALS = 7


def figures(weight):
    """2^30 outcomes, of which the best few get `weight` times the probability of the others."""
    data = tomllib.loads((SPECS / "linear-huge.toml").read_text())
    data |= {"classes": {"boundaries": [8150]}, "distribution": {"weights": [1, weight]}}

    def work():
        return qprob.compile(qprob.Spec.from_dict(data), method="amplified")

    times = []
    for _ in range(TRIALS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    tracemalloc.start()
    program = work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "program.qprob")
        program.save(saved)
        sizes = saved.stat().st_size, len(cirq.to_json(program.circuit, indent=None))
    gates = program.compiled.native.two_qubit_gates
    return program.compiled.rounds, gates, min(times), peak / 1e6, *(size / 1e6 for size in sizes)


def main():
    few, many = figures(50), figures(1e6)
    styles = (",", ",", ".2f", ".1f", ".2f", ".2f")
    rows = [
        ["Few", *map(format, few, styles)],
        ["Many", *map(format, many, styles)],
        ["Ratio", *(f"{b / a:.2f}" for a, b in zip(few, many, strict=True))],
    ]
    header = [
        "",
        "Rounds",
        "CZ",
        "Seconds",
        "Peak memory, MB",
        "Saved program, MB",
        "Cirq JSON, MB",
    ]
    publish("benchmarks.md", "rounds", table(header, rows))


if __name__ == "__main__":
    main()
