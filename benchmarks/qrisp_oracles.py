"""The oracles of `oracles.py` written with Qrisp, and routed by Qiskit.

Qrisp pins its dependencies, so this runs in an environment without qprob. It reads a job as JSON
and prints one line of JSON for each construction and device. Only the computing half is built, as
far as the comparison with one threshold; its gates count twice, since the mirror image undoes it.
"""

import json
import sys
import time

import qrisp
from qiskit import transpile
from qiskit.transpiler import CouplingMap

# A small job that pays for Qrisp's just-in-time compilation before the clock starts.
WARM_UP = {"kind": "quadratic", "threshold": 3, "value_bits": 5}


def operators(job, fields):
    """As a user would write it, with the arithmetic of `QuantumFloat`."""
    match job["kind"]:
        case "linear":
            a, b, c = fields
            value = 3 * a + 5 * b - 2 * c
        case "quadratic":
            a, b, c = fields
            value = a * b - c * c
        case _:
            value = qrisp.QuantumFloat(len(job["edges"]).bit_length())
            for u, v in job["edges"]:
                with qrisp.conjugate(qrisp.cx)(fields[u], fields[v]), qrisp.control(fields[v][0]):
                    value += 1
            return value
    value -= job["threshold"]  # The sign then tells. `>=` would list every value first.
    return value


def gidney(job, fields):
    """Shifts and Gidney adders by hand. The sum starts at minus the threshold: its sign tells."""
    value = qrisp.QuantumFloat(job["value_bits"])
    value[:] = -job["threshold"] % 2 ** job["value_bits"]

    def add(qubits, shift, sign=1):
        target = value[shift:]
        with qrisp.conjugate(qrisp.x if sign < 0 else lambda _: None)(target):
            qrisp.gidney_adder(qubits, target)

    match job["kind"]:
        case "linear":
            a, b, c = fields
            for field, shift, sign in [(a, 0, 1), (a, 1, 1), (b, 0, 1), (b, 2, 1), (c, 1, -1)]:
                add(field[:], shift, sign)
        case "quadratic":
            a, b, c = fields
            copy = qrisp.QuantumFloat(c.size)
            qrisp.cx(c, copy)
            for left, right, sign in [(a, b, 1), (c, copy, -1)]:
                for shift, bit in enumerate(left):
                    with qrisp.control(bit):
                        add(right[:], shift, sign)
        case _:
            for done, (u, v) in enumerate(job["edges"], 1):
                with qrisp.conjugate(qrisp.cx)(fields[u], fields[v]):
                    qrisp.gidney_adder(fields[v][:], value[: done.bit_length()])
    return value


def main(job):
    for build in (operators, gidney):
        build(WARM_UP, [qrisp.QuantumFloat(2) for _ in range(3)]).qs.compile().to_qiskit()
        start = time.process_time()
        value = build(job, [qrisp.QuantumFloat(bits) for bits in job["fields"]])
        circuit = value.qs.compile().transpile().to_qiskit()
        built = time.process_time() - start
        for device, couplers in job["devices"].items():
            coupling = CouplingMap(couplers + [c[::-1] for c in couplers]) if couplers else None
            if coupling and circuit.num_qubits > coupling.size():
                continue
            start = time.process_time()
            routed = transpile(
                circuit,
                basis_gates=["cz", "u"],
                coupling_map=coupling,
                optimization_level=3,
                seed_transpiler=0,
                qubits_initially_zero=False,
            )
            result = {
                "device": device,
                "construction": build.__name__,
                "gates": 2 * routed.count_ops()["cz"],
                "seconds": built + time.process_time() - start,
            }
            print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main(json.load(sys.stdin))
