"""Priors on Willow, and searches that start from one. Writes docs/benchmarks/priors.md.

Further arguments are `.bif` files, such as those of the bnlearn repository, for one more table.
"""

import sys
import time
from pathlib import Path

from networks import choices, markov_chain, network
from publish import SPECS, publish, table

import qprob
from qprob import Spec

PAGE = "benchmarks/priors.md"


def on_willow(specs: dict[str, Spec]) -> str:
    rows = []
    for name, spec in specs.items():
        start = time.process_time()
        compiled = qprob.compile(spec).compiled
        seconds = time.process_time() - start
        others = [{"device": "ideal"}, {"device": "ideal", "phases": "zero"}]
        gates = [qprob.compile(spec, **each).compiled.native.two_qubit_gates for each in others]
        qubits = len(compiled.native.circuit.all_qubits())
        native = compiled.native.two_qubit_gates
        rows.append([name, spec.bits, qubits, f"{native:,}", *gates, f"{seconds:.1f}"])
    header = ["Spec", "Bits", "Qubits", "CZ on Willow", "All to all", "With real amplitudes", "s"]
    return table(header, rows)


def searches() -> str:
    rows = []
    for name in ("tsp-9", "portfolio-5-of-40", "knapsack-20"):
        cost = qprob.estimate(SPECS / f"{name}.toml")
        figures = cost.rounds, cost.logical_qubits, cost.toffolis, cost.rotations, cost.t_gates
        rows.append([name, *(f"{figure:,}" for figure in figures)])
    return table(["Spec", "Rounds", "Logical qubits", "Toffolis", "Rotations", "T gates"], rows)


def main() -> None:
    qprob.compile(choices(1, 3))  # Load Cirq and the device before anything is timed.
    specs = {name: Spec.load(SPECS / name) for name in ("garden.bif", "plant-37.bif")}
    specs |= {f"37 random nodes, seed {seed}": network(37, seed) for seed in range(3)}
    specs |= {
        "A Markov chain of 50 bits": markov_chain(50),
        "Four choices of three": choices(4, 3),
        "5 of 40": Spec.from_expression(None, {"pick": {"subset": 5, "of": 40}}),
        "An order of 8": Spec.from_expression(None, {"tour": {"permutation": 8}}),
    }
    publish(PAGE, "priors", on_willow(specs))
    publish(PAGE, "searches", searches())
    if paths := list(map(Path, sys.argv[1:])):
        publish(PAGE, "networks", on_willow({path.stem: Spec.load(path) for path in paths}))


if __name__ == "__main__":
    main()
