"""Total variation of raw samples under Willow's noise: qprob, compensated or not, and the peers.

All figures but those for drift are exact, from Cirq's density-matrix simulator under cirq-google's
noise model. Needs the extra `bench`.
"""

import dataclasses

import cirq
import cirq_google
import numpy as np
import qiskit
from publish import IMAGES, SPECS, publish, table
from qclib.state_preparation import LowRankInitialize
from qiskit.circuit.library import StatePreparation
from qiskit.transpiler import CouplingMap

import qprob
from qprob.backends.qsim.noisy import NoisyCircuit
from qprob.compiler.ir.netlist import Block, Netlist, Pair, Single
from qprob.compiler.mapping.noise_aware_placement import place
from qprob.compiler.passes.noise.gauge_selection import reframe
from qprob.compiler.passes.schedule import layer, moments
from qprob.devices.calibration import CouplerErrors, QubitErrors
from qprob.devices.catalogue import get_device
from qprob.devices.device import Device
from qprob.reporting.figures import BLUE, GREEN, GREY, SKY, new_figure, save_figure

NAMES = ("dense-16", "dense-64")
PEERS = {"Qiskit StatePreparation": StatePreparation, "qclib low-rank": LowRankInitialize}
PEER_SEEDS = 8
DRIFTS = (0.1, 0.25, 0.5, 1.0)
DRAWS = 50
WILLOW = get_device("willow")


def peer_netlist(gate: qiskit.circuit.Instruction, seed: int) -> Netlist:
    """A preparation through Qiskit at level 3, then placed as qprob's circuits are."""
    logical = qiskit.QuantumCircuit(gate.num_qubits)
    logical.append(gate, logical.qubits)
    coupling = CouplingMap(WILLOW.couplers)
    coupling.make_symmetric()
    routed = qiskit.transpile(
        logical,
        coupling_map=coupling,
        basis_gates=["cz", "u"],
        optimization_level=3,
        seed_transpiler=seed,
    )
    ops = []
    for item in routed.data:
        wires = [routed.find_bit(qubit).index for qubit in item.qubits]
        ops.append(Pair(*wires, "native") if wires[1:] else Single(*wires, item.matrix))
    register = routed.layout.final_index_layout()[::-1]
    return place(Netlist([Block(ops)], {"outcome": register}), WILLOW)


def layered(placed: Netlist) -> cirq.Circuit:
    read = cirq.measure(*(WILLOW.qubits[w] for w in placed.measured["outcome"]), key="outcome")
    layers = moments(layer(placed.blocks[0].ops), WILLOW.qubits, cirq.CZ)
    return cirq.Circuit.from_moments(*layers, read)


def contestants(spec: qprob.Spec) -> dict[str, cirq.Circuit]:
    wanted = spec.target().outcome_probabilities()
    peers = {
        who: [peer_netlist(gate(np.sqrt(wanted)), seed) for seed in range(PEER_SEEDS)]
        for who, gate in PEERS.items()
    }
    reframed = [reframe(netlist, WILLOW) for tries in peers.values() for netlist in tries]
    peers["Best peer with qprob's frames"] = reframed
    return {who: best_circuit(tries, wanted) for who, tries in peers.items()} | {
        "qprob": qprob.compile(spec, method="direct").circuit,
        "qprob, compensated": qprob.compile(spec, method="direct", compensate=True).circuit,
    }


def best_circuit(tries: list[Netlist], wanted: np.ndarray) -> cirq.Circuit:
    """Of a peer's circuits, the one that does best under the noise."""
    best = min(map(layered, tries), key=lambda circuit: modelled_error(circuit, WILLOW, wanted))
    if (error := exact_error(best, cirq.NO_NOISE, wanted)) > 1e-4:
        raise SystemExit(f"a peer is {error:.2g} from the target even without noise")
    return best


def exact_error(circuit: cirq.Circuit, noise: cirq.NoiseModel, wanted: np.ndarray) -> float:
    register = list(circuit[-1].operations[0].qubits)
    order = register + sorted(circuit.all_qubits() - set(register))
    body = cirq.drop_terminal_measurements(circuit.with_noise(noise))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(body, qubit_order=order).final_density_matrix
    return float(np.abs(np.diag(state).real.reshape(len(wanted), -1).sum(1) - wanted).sum() / 2)


def modelled_error(circuit: cirq.Circuit, device: Device, wanted: np.ndarray) -> float:
    output = NoisyCircuit(circuit, device).distribution().probabilities
    return float(np.abs(output - wanted).sum() / 2)


def drifted(drift: float, rng: np.random.Generator) -> Device:
    """Willow with each time and error rate times exp(drift * g), for a Gaussian g of its own.

    Each angle error is multiplied by 1 + drift * g, so a large drift can reverse it.
    """
    errors = WILLOW.calibration
    qubits = {
        qubit: QubitErrors(*(np.array(own) * np.exp(drift * rng.normal(size=len(own)))))
        for qubit, own in errors.qubits.items()
    }
    couplers = {}
    for (a, b), (rate, *angles) in errors.couplers.items():
        moved = np.array(angles) * (1 + drift * rng.normal(size=len(angles)))
        couplers[a, b] = couplers[b, a] = CouplerErrors(rate * np.exp(drift * rng.normal()), *moved)
    changed = dataclasses.replace(errors, qubits=qubits, couplers=couplers)
    return dataclasses.replace(WILLOW, calibration=changed)


def plot(errors: dict[str, dict[str, float]]) -> None:
    figure = new_figure(8, 2.6)
    for axes, (name, row) in zip(figure.subplots(1, 2, sharey=True), errors.items(), strict=True):
        bars = axes.barh(list(row), list(row.values()), color=[GREY, GREY, SKY, BLUE, GREEN])
        axes.bar_label(bars, fmt="%.3f", padding=3)
        axes.set(title=name, xlabel="total variation under Willow's noise", ylim=(4.6, -0.6))
        axes.margins(x=0.2)
        axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, IMAGES / "noise.png")


def main() -> None:
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    rng = np.random.default_rng(0)
    devices = {drift: [drifted(drift, rng) for _ in range(DRAWS)] for drift in DRIFTS}
    errors, rows, drift_rows = {}, [], []
    for name in NAMES:
        spec = qprob.Spec.load(SPECS / f"{name}.toml")
        wanted = spec.target().outcome_probabilities()
        circuits = contestants(spec)
        errors[name] = {who: exact_error(c, noise, wanted) for who, c in circuits.items()}
        gates = [sum(op.gate == cirq.CZ for op in c.all_operations()) for c in circuits.values()]
        cells = (f"{e:.4f} ({n} CZ)" for e, n in zip(errors[name].values(), gates, strict=True))
        rows.append([name, *cells])
        for who in ("qprob", "qprob, compensated"):
            means = (
                np.mean([modelled_error(circuits[who], device, wanted) for device in drawn])
                for drawn in devices.values()
            )
            drift_rows.append([name, who, *(f"{mean:.4f}" for mean in means)])
    publish("benchmarks/noise.md", "noise", table(["Spec", *circuits], rows))
    header = ["Spec", "Circuit", *(f"Drift {drift:g}" for drift in DRIFTS)]
    publish("benchmarks/noise.md", "drift", table(header, drift_rows))
    plot(errors)


if __name__ == "__main__":
    main()
