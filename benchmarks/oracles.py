"""One round of `amplified` on computed values, beside Qrisp. Writes docs/benchmarks/oracles.md.

The first argument is a Python that has Qrisp, as `make bench` sets up.
"""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
from publish import SPECS, publish, table

import qprob
from qprob.devices.catalogue import get_device

POLYNOMIALS = ("linear-30", "quadratic-18", "maxcut-20")
OTHERS = ("qubo-20.toml", "delivery-15.toml", "network-16.toml", "sat-20.cnf")
DEVICES = ("ideal", "willow", "weber")
FRESH_SEEDS = 3


def one_round(spec, device, **options):
    """The gates and two-qubit depth of a round, the qubits, and the seconds to compile."""
    if not options.get("counted"):
        spec.target()
    start = time.process_time()
    compiled = qprob.compile(spec, device, "amplified", **options).compiled
    seconds, native = time.process_time() - start, compiled.native
    per_round = (
        count // compiled.rounds for count in (native.two_qubit_gates, native.two_qubit_depth)
    )
    return *per_round, len(native.circuit.all_qubits()), seconds


def cells(gates, depth, qubits, seconds):
    return [f"{gates:,}", f"{depth:,}", qubits, f"{seconds:.1f}"]


def by_qrisp(python, name, spec):
    """For each device, Qrisp's construction with the fewest CZs."""
    partition = spec.target().partition
    value, threshold = partition.function, partition.thresholds[0]
    job = {"kind": name.split("-")[0], "devices": {d: get_device(d).couplers for d in DEVICES[:2]}}
    if job["kind"] == "maxcut":
        masks = [mask for mask, _ in value.terms if mask.bit_count() == 2]
        job["edges"] = [[bit for bit in range(partition.bits) if m >> bit & 1] for m in masks]
        job |= {
            "fields": [1] * partition.bits,
            "threshold": 0,
            "value_bits": len(masks).bit_length(),
        }
    else:
        reach = max(value.high - threshold, threshold - value.low - 1)
        job |= {"fields": [partition.bits // 3] * 3, "threshold": threshold}
        job["value_bits"] = reach.bit_length() + 1
    script = Path(__file__).with_name("qrisp_oracles.py")
    run = subprocess.run(
        [python, script], input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
    )
    found = [json.loads(line) for line in run.stdout.splitlines() if line.startswith("{")]
    return {row["device"]: row for row in sorted(found, key=lambda row: -row["gates"])}


def polynomial_table(python):
    lines = []
    for name in POLYNOMIALS:
        spec = qprob.Spec.load(SPECS / f"{name}.toml")
        peers = by_qrisp(python, name, spec)
        for device in DEVICES:
            peer = peers.get(device)
            theirs = (
                [f"{peer['gates']:,}", f"{peer['seconds']:.1f}", peer["construction"]]
                if peer
                else "---"
            )
            lines.append([name, device, *cells(*one_round(spec, device)), *theirs])
    header = ["Gates", "Depth", "Qubits", "Seconds", "Qrisp's gates", "Seconds", "Construction"]
    return table(["Spec", "Device", *header], lines)


def wide_network():
    """32 input bits and 16 units. The class sizes are made up: the gates of a round ignore them."""
    rng = np.random.default_rng(0)
    layers = [(rng.integers(-7, 8, (8, 16)), rng.integers(-20, 21, 16))]
    layers.append((rng.integers(-7, 8, (16, 1)), [0]))
    fields = dict.fromkeys("abcdefgh", 4)
    spec = qprob.Spec.from_network(layers, fields, [-500, 0, 500], weights=[1, 2, 4, 400])
    sizes = [2**31, 2**30, 2**30 - 2**24, 2**24]
    counted = SimpleNamespace(
        sizes=sizes,
        intervals=[(n, n) for n in sizes],
        value_range=None,
        confidence=1,
        oracle_calls=0,
    )
    return spec, counted


def other_table():
    lines = []
    for name, device in itertools.product(OTHERS, DEVICES[:2]):
        lines.append(
            [Path(name).stem, device, *cells(*one_round(qprob.Spec.load(SPECS / name), device))]
        )
    spec, counted = wide_network()
    for limit in (None, 1024):
        measured = one_round(spec, "ideal", counted=counted, max_qubits=limit)
        lines.append(
            [
                "A network of 32 bits and 16 units",
                f"ideal, `max_qubits={limit}`" if limit else "ideal",
                *cells(*measured),
            ]
        )
    return table(["Spec", "Device", "Gates", "Depth", "Qubits", "Seconds"], lines)


def expression_spec(expression, fields, classes, distribution):
    values = {"expression": expression, "fields": fields}
    return qprob.Spec.from_dict(
        {"values": values, "classes": classes, "distribution": distribution}
    )


def linear(rng):
    a, b, c = rng.choice(np.arange(1, 8), 3, replace=False).tolist()
    cut = int(1023 * (a + b - 0.08 * (a + b + c)))
    fields = dict.fromkeys("abc", 10)
    return expression_spec(
        f"{a}*a + {b}*b - {c}*c", fields, {"boundaries": [cut]}, {"weights": [0, 1]}
    )


def quadratic(rng):
    expression = rng.choice(["a*c - b*b", "a*b + c*c", "a*a - b*c"]) + f" + {rng.integers(4)}*a"
    cut = int(rng.integers(2800, 3300)) * (2 if "+ c*c" in expression else 1)
    return expression_spec(
        expression, dict.fromkeys("abc", 6), {"boundaries": [cut]}, {"weights": [0, 1]}
    )


def maxcut(rng):
    edges = nx.random_regular_graph(3, 20, seed=int(rng.integers(2**31))).edges
    expression = " + ".join(f"x{u} + x{v} - 2*x{u}*x{v}" for u, v in edges)
    rule = {"rule": "boltzmann", "temperature": 0.5}
    return expression_spec(expression, {f"x{i}": 1 for i in range(20)}, {"count": 8}, rule)


def fresh_table():
    lines = []
    for name, make in zip(POLYNOMIALS, (linear, quadratic, maxcut), strict=True):
        specs = [make(np.random.default_rng(seed)) for seed in range(FRESH_SEEDS)]
        for device in DEVICES:
            gates, depths, *_ = zip(*(one_round(spec, device) for spec in specs), strict=True)
            lines.append([name, device, *(f"{min(x):,} to {max(x):,}" for x in (gates, depths))])
    return table(["Kind", "Device", "Gates", "Depth"], lines)


if __name__ == "__main__":
    qprob.compile(qprob.Spec.from_probabilities([1, 2, 3]), method="amplified")  # the imports
    publish("benchmarks/oracles.md", "polynomials", polynomial_table(sys.argv[1]))
    publish("benchmarks/oracles.md", "fresh", fresh_table())
    publish("benchmarks/oracles.md", "others", other_table())
