"""The cost of a million shots against one bare qsim simulation, on one thread and on two."""

import os
import time
from collections.abc import Callable

import cirq
import qsimcirq
from publish import publish, table

import qprob
from qprob.devices.repeated_blocks import unrolled

SHOTS = 10**6
TRIALS = 9


def programs() -> dict[str, qprob.Program]:
    """Circuits in which every qubit is read, the hardest case for sampling, and a Grover one."""

    def ranges(bits: int) -> qprob.Spec:
        size = 2**bits
        return qprob.Spec.from_ranges(size, [size // 7, size // 3, size * 4 // 5], [4, 3, 2, 1])

    needle = qprob.Spec.from_ranges(2**13, [37], [1, 1])
    return {
        "direct, 2^20 outcomes in 4 ranges": qprob.compile(ranges(20), method="direct"),
        "amplified, 37 of 2^13 outcomes": qprob.compile(needle, method="amplified", max_qubits=20),
        "direct, 2^24 outcomes in 4 ranges": qprob.compile(ranges(24), method="direct"),
    }


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def compare(program: qprob.Program, threads: int) -> tuple[float, float]:
    """The best times of qsim alone, with the same threads and fusion, and of `Program.run`."""
    os.environ["OMP_NUM_THREADS"] = str(threads)
    body = cirq.drop_terminal_measurements(unrolled(program.circuit))
    options = qsimcirq.QSimOptions(cpu_threads=threads, max_fused_gate_size=3)
    simulator = qsimcirq.QSimSimulator(options)
    trials = [
        (seconds(lambda: simulator.simulate(body)), seconds(lambda: program.run(SHOTS, seed=0)))
        for _ in range(TRIALS)
    ]
    bare, shots = map(min, zip(*trials, strict=True))
    return bare, shots


def main() -> None:
    rows = []
    for name, program in programs().items():
        (bare_1, shots_1), (bare_2, shots_2) = compare(program, 1), compare(program, 2)
        native = program.compiled.native
        rows.append(
            [
                name,
                len(native.circuit.all_qubits()),
                f"{native.two_qubit_gates:,}",
                f"{bare_1:.3f} / {bare_2:.3f}",
                f"{shots_1:.3f} / {shots_2:.3f}",
                f"{shots_1 / bare_1:.2f} / {shots_2 / bare_2:.2f}",
                f"{shots_1 / shots_2:.2f}",
            ]
        )
    header = ["Program", "Qubits", "CZ", "Bare qsim, s", "A million shots, s", "Ratio"]
    publish(
        "benchmarks/qsim.md", "simulation", table([*header, "Gain from the second thread"], rows)
    )


if __name__ == "__main__":
    main()
