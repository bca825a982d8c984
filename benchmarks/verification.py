"""What verifying a wide circuit costs and catches, and the simulator mps against Qiskit Aer.

Name tables to measure only those: `python benchmarks/verification.py formulas`.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from mutants import mutant
from publish import SPECS, publish, table
from qiskit import qasm2
from qiskit_aer import AerSimulator
from random_formulas import SETTINGS, random_program

import qprob

PAGE = "benchmarks/verification.md"
VERIFIED = [
    ("linear-huge", "willow"),
    ("maxcut-24", "willow"),
    ("network-16", "willow"),
    ("maxcut-20", "weber"),
]
# A harmless fault costs a whole verification.
MUTANTS = 5
SHOTS = 10_000
FORMULAS = 300

Result = TypeVar("Result")


def timed(job: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return job(), time.process_time() - start


def verification(name: str, device: str) -> list[object]:
    program, compiling = timed(partial(qprob.compile, SPECS / f"{name}.toml", device, "amplified"))
    found, verifying = timed(program.verify)
    if not found:
        raise SystemExit(f"{name} on {device}\n{found}")
    rng = np.random.default_rng(0)
    caught = sum(mutant(program, rng).verify().verdict == "wrong" for _ in range(MUTANTS))
    report = program.report
    inputs = f"{'all ' * found.exhaustive}{found.inputs:,}"
    gates = f"{report.two_qubit_gates // report.rounds:,}"
    times = [f"{compiling:.1f}", f"{verifying:.1f}"]
    return [name, device, report.qubits, gates, inputs, *times, f"{caught} of {MUTANTS}"]


def sampling(name: str, spec: qprob.Spec, tolerance: float) -> list[object]:
    program = qprob.compile(spec, method="direct", tolerance=tolerance)
    circuit = qasm2.loads(program.to_qasm(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    aer = AerSimulator(method="matrix_product_state", max_parallel_threads=1)
    ours, more, theirs = (
        min(timed(job)[1] for _ in range(3))
        for job in (
            lambda: program.run(SHOTS, seed=0, simulator="mps"),
            lambda: program.run(10 * SHOTS, seed=0, simulator="mps"),
            lambda: aer.run(circuit, shots=SHOTS).result(),
        )
    )
    sizes = [program.report.qubits, program.report.two_qubit_gates]
    return [name, *sizes, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}", f"{more:.2f}"]


def formulas_table() -> str:
    """The verdicts on right circuits of random formulas, and on each with one fault planted."""
    right = {setting: Counter[str]() for setting in SETTINGS}
    faulty = {setting: Counter[str]() for setting in SETTINGS}
    for seed in range(FORMULAS):
        text, program = random_program(seed)
        setting = SETTINGS[seed % len(SETTINGS)]
        found = program.verify()
        planted = mutant(program, np.random.default_rng(seed)).verify()
        right[setting][found.verdict] += 1
        faulty[setting][planted.verdict] += 1
        print(seed, *setting, text, found.verdict, "with a fault:", planted.verdict, flush=True)
    verdicts = ("right", "wrong", "inconclusive")
    rows = [
        [
            *setting,
            *(counts[setting][verdict] for counts in (right, faulty) for verdict in verdicts),
        ]
        for setting in SETTINGS
    ]
    header = ["Device", "Method", *(verdict.capitalize() for verdict in verdicts)]
    return table([*header, *(f"With a fault: {verdict}" for verdict in verdicts)], rows)


def mps_table() -> str:
    size = 2**40
    ranges = qprob.Spec.from_ranges(size, [size // 7, size // 3, size * 4 // 5], [4, 3, 2, 1])
    rows = [sampling("2^40 outcomes in 4 ranges", ranges, 1e-6)]
    header = ["Spec", "Qubits", "CZ", "Aer, s", "mps, s", "Ratio", "Ten times the shots, s"]
    return table(header, rows)


def verify_table() -> str:
    header = ["Spec", "Device", "Qubits", "Two-qubit gates a round", "Outcomes tried"]
    header += ["Compile, s", "Verify, s", "Faults caught"]
    return table(header, [verification(*case) for case in VERIFIED])


def main() -> None:
    tables = {"mps": mps_table, "verify": verify_table, "formulas": formulas_table}
    for name in sys.argv[1:] or tables:
        publish(PAGE, name, tables[name]())


if __name__ == "__main__":
    main()
