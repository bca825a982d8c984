"""Densities, long tables and noise on Willow. Writes docs/benchmarks/densities.md.

With names, as in `densities.py peers intervals`, it measures only those tables.
"""

import itertools
import sys
import time

import cirq
import numpy as np
import scipy.stats
import textbook
from publish import SPECS, publish, table
from qiskit import qasm2, transpile
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import qprob
from qprob import Spec
from qprob.compiler.synthesis.direct.density_loading import estimate_distance

PAGE = "benchmarks/densities.md"
SHOTS = 4000


def load(name):
    return Spec.load(next(SPECS.glob(f"{name}.*")))


def timed(name, **options):
    start = time.process_time()
    program = qprob.compile(load(name), method="direct", **options)
    return program, f"{time.process_time() - start:.1f}"


def against_aer(program):
    """How far Aer's samples of the OpenQASM are from SciPy's, in marginals and in correlations."""
    keys = program.spec.to_dict()["density"]
    circuit = qasm2.loads(program.to_qasm(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    # Aer's chain should follow the variables, not the rows of the chip.
    order = [item.qubits[0] for item in circuit.data if item.name == "measure"]
    clbits = [
        circuit.find_bit(item.clbits[0]).index for item in circuit.data if item.name == "measure"
    ]
    place = dict(zip(order, clbits, strict=True))
    chain = circuit.copy_empty_like().compose(circuit, [place[q] for q in circuit.qubits])
    aer = AerSimulator(
        method="matrix_product_state", matrix_product_state_truncation_threshold=1e-10
    )
    shots = aer.run(chain, shots=SHOTS, memory=True, seed_simulator=1).result().get_memory()
    ends = np.cumsum([0, *keys["bits"]])
    places = [
        [int(s[a:b], 2) / 2 ** int(b - a) for a, b in itertools.pairwise(ends)] for s in shots
    ]
    low, high = np.array(keys["range"]).T
    got = low + (high - low) * (np.array(places) + 0.5 ** (np.array(keys["bits"]) + 1))
    family = getattr(scipy.stats, keys["family"])(**keys.get("parameters", {}))
    wanted = family.rvs(size=100 * SHOTS, random_state=1).reshape(-1, len(low))
    wanted = wanted[((wanted >= low) & (wanted <= high)).all(axis=1)]
    marginals = scipy.stats.ks_2samp(got, wanted, method="asymp").statistic.max()
    correlations = np.abs(np.corrcoef(got.T) - np.corrcoef(wanted.T)).max()
    if max(marginals, correlations / 2) > program.tolerance + 2 / np.sqrt(SHOTS):
        raise SystemExit(f"Aer's samples are off by {marginals:.3f} and {correlations:.3f}")
    return f"{marginals:.3f}, {correlations:.3f}" if len(low) > 1 else f"{marginals:.3f}"


def costs(rows):
    for name, options in rows:
        program, seconds = timed(name, **options)
        report = program.report
        asked = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
        figures = report.two_qubit_gates, report.two_qubit_depth, f"{report.total_variation:.3g}"
        print(name, *figures, seconds, file=sys.stderr)
        yield program, [name, asked, *figures, seconds]


def densities():
    rows = [
        ("lognormal-4096", {"tolerance": 0.01}),
        ("lognormal-4096", {"tolerance": 0.01, "objective": "depth"}),
        ("normal-40", {"tolerance": 0.001}),
        ("normal-40", {"tolerance": 1e-6}),
        ("normals-3x4", {"tolerance": 0.015}),
        ("normals-8x8", {"tolerance": 0.05}),
    ]
    lines = [[*row, against_aer(p) if p.spec.bits > 20 else ""] for p, row in costs(rows)]
    return table(["Spec", "Asked", "CZ", "Depth", "Distance", "CPU s", "Aer against SciPy"], lines)


def photograph():
    rows = [("camera-64", {"tolerance": tolerance}) for tolerance in (0.05, 0.03, 0.02)]
    return table(["Spec", "Asked", "CZ", "Depth", "Distance", "CPU s"], [r for _, r in costs(rows)])


def noise():
    lines = []
    for device in ("willow", "weber"):
        for objective in ("gates", "noise"):
            program, seconds = timed("lognormal-256", device=device, objective=objective)
            error = program.run(10**7, noisy=True, seed=1).total_variation
            gates, ideal = program.report.two_qubit_gates, program.report.total_variation
            lines.append([device, f"`{objective}`", gates, f"{ideal:.2g}", f"{error:.3f}", seconds])
    return table(["Device", "Objective", "Gates", "Without noise", "With noise", "CPU s"], lines)


def peers():
    lines = []
    for name, tolerance in [
        ("dense-16", 1e-6),
        ("dense-256", 1e-6),
        ("smooth-1024", 1e-2),
        ("lognormal-4096", 1e-2),
        ("ranges-1000", 1e-6),
        ("ranges-65536", 1e-6),
    ]:
        wanted = load(name).target().outcome_probabilities()
        line = CouplingMap.from_line(len(wanted).bit_length() - 1)
        options = {"basis_gates": ["cz", "u"], "optimization_level": 3, "seed_transpiler": 1}
        counts = {
            style: transpile(
                textbook.mps_circuit(np.sqrt(wanted), style), coupling_map=line, **options
            ).count_ops()["cz"]
            for style in textbook.mps_styles(wanted, tolerance)
        }
        print(name, counts, file=sys.stderr)
        style = min(counts, key=counts.get)
        ours = timed(name, tolerance=tolerance)[0].report.two_qubit_gates
        lines.append([name, f"{tolerance:g}", ours, f"{counts[style]:,}", style.split(" ", 1)[1]])
    return table(["Spec", "Tolerance", "qprob", "mps-to-circuit", "Its setting"], lines)


def intervals():
    """How often the estimate's interval holds the distance that Cirq and SciPy's cdf give."""
    kinds = {
        "Log-normal": (scipy.stats.lognorm(1), (0, 10)),
        "Cauchy": (scipy.stats.cauchy(), (-100, 100)),
        "Two peaks": (
            scipy.stats.Mixture([scipy.stats.Normal(mu=-2), scipy.stats.Normal(mu=3, sigma=0.2)]),
            (-6, 6),
        ),
    }
    lines, trials = [], 300
    for name, (family, span) in kinds.items():
        spec = Spec.from_density(family, span, 16)
        program = qprob.compile(spec, tolerance=0.01, effort="fast")
        *gates, (measurement,) = program.circuit
        state = cirq.Circuit(gates).final_state_vector(qubit_order=measurement.qubits)
        wanted = np.diff(family.cdf(np.linspace(*span, 2**16 + 1)))
        true = np.abs(np.abs(state) ** 2 - wanted / wanted.sum()).sum() / 2

        def amplitudes(bits, state=state):
            return state[bits @ 2 ** np.arange(16)[::-1]]

        rng = np.random.default_rng(0)
        found = [estimate_distance(spec.density, amplitudes, True, rng) for _ in range(trials)]
        held = sum(low <= true <= high for low, high in (one.interval for one in found))
        width = np.mean([np.ptp(one.interval) for one in found])
        lines.append([name, f"{true:.5f}", f"{width:.5f}", f"{held} of {trials}"])
    return table(["Density", "True distance", "Width of the interval", "Held it"], lines)


if __name__ == "__main__":
    qprob.compile(Spec.from_probabilities([1, 2, 3]))  # loads Cirq and the device
    for measure in (densities, noise, peers, intervals, photograph):
        if measure.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            publish(PAGE, measure.__name__, measure())
