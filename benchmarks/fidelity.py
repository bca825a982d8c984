"""Estimated fidelity against Cirq's density matrix, and what post-selection and correction gain."""

import warnings

import cirq
import cirq_google
import numpy as np
from publish import SPECS, publish, table

import qprob
from qprob.devices.catalogue import PROCESSORS
from qprob.devices.fidelity import estimate_fidelity
from qprob.devices.repeated_blocks import unrolled

PROGRAMS = [
    ("dense-16", "direct"),
    ("dense-64", "direct"),
    ("qtable-16", "amplified"),
    ("qtable-16", "sequential"),
]
SHOTS = 10**6


def fidelities(name: str, method: str, device: str) -> str:
    """The estimate and the simulated figure, both for the state before it is read."""
    native = qprob.compile(SPECS / f"{name}.toml", device, method, max_qubits=7).compiled.native
    gates = unrolled(native.circuit)[:-1]
    properties = cirq_google.engine.load_device_noise_properties(PROCESSORS[device])
    noisy = gates.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(properties))
    state = cirq.DensityMatrixSimulator().simulate(noisy).final_density_matrix
    ideal = gates.final_state_vector()
    simulated = (ideal.conj() @ state @ ideal).real
    return f"{estimate_fidelity(gates, native.device).gate_fidelity:.3f} / {simulated:.3f}"


def remedies() -> list[list[str]]:
    spec = qprob.Spec.load(SPECS / "qtable-16.toml")
    wanted = spec.target().outcome_probabilities()
    plain, flagged = (qprob.compile(spec, method="amplified", flag=flag) for flag in (False, True))
    rows = []
    for program, checks in [
        (plain, []),
        (plain, ["ancillas"]),
        (flagged, ["flag"]),
        (flagged, ["flag", "ancillas"]),
    ]:
        result = program.run(SHOTS, seed=0, noisy=True, postselect=checks)
        corrected = result.probabilities(correct_readout=True)
        error = np.abs([corrected.get(x, 0) - p for x, p in enumerate(wanted)]).sum() / 2
        gates, kept = program.compiled.native.two_qubit_gates, f"{result.kept_fraction:.0%}"
        errors = (f"{e:.3f}" for e in (result.total_variation, error))
        rows.append([" and ".join(checks) or "none", str(gates), kept, *errors])
    return rows


def main() -> None:
    warnings.simplefilter("ignore", qprob.ToleranceWarning)
    rows = [
        [name, method, *(fidelities(name, method, device) for device in PROCESSORS)]
        for name, method in PROGRAMS
    ]
    publish("benchmarks/noise.md", "fidelity", table(["Spec", "Method", *PROCESSORS], rows))
    header = ["Checks", "CZ", "Yield", "Total variation", "With readout corrected"]
    publish("benchmarks/noise.md", "selection", table(header, remedies()))


if __name__ == "__main__":
    main()
