"""A processor as Google documents a live one, built from cirq-google's own classes."""

import functools

import cirq
import cirq_google
import numpy as np
from cirq_google.cloud import quantum
from cirq_google.engine import engine_validator, util

BEST = cirq.GridQubit(6, 6)
"""The best-calibrated qubit, which the config lacks."""


@functools.cache
def willow():
    return cirq_google.engine.create_device_from_processor_id("willow_pink")


def documented_metrics(chip):
    """Gate and readout errors with their uncertainties: no decay time, and no angle."""
    rng = np.random.default_rng(0)
    qubits = [(q,) for q in sorted(chip.metadata.qubit_set)]
    pairs = sorted(tuple(sorted(pair)) for pair in chip.metadata.qubit_pairs)
    metrics = {}
    for name, places, typical in [
        ("zero_error", qubits, 0.004),
        ("one_error", qubits, 0.01),
        ("sq_rb_pauli_error", qubits, 0.0005),
        ("cz_inferred_gate_error_pauli", pairs, 0.004),
    ]:
        metrics[name] = {
            at: [typical * (0.01 if BEST in at else rng.uniform(0.5, 2))] for at in places
        }
        metrics[f"{name}_ERR"] = {at: [typical / 10] for at in places}
    return metrics


@functools.cache
def config_specification():
    specification, name = willow().to_proto(), f"{BEST.row}_{BEST.col}"
    specification.valid_qubits.remove(name)
    for targets in specification.valid_targets:
        for pair in [pair for pair in targets.targets if name in pair.ids]:
            targets.targets.remove(pair)
    return specification


class LiveProcessor(cirq_google.engine.SimulatedLocalProcessor):
    """Noiseless. Its jobs are held to its config, which has a qubit fewer than it has."""

    def __init__(self, calibrated=True):
        metrics = documented_metrics(willow()) if calibrated else {}
        self._config = cirq_google.engine.ProcessorConfig(
            quantum_processor_config=quantum.QuantumProcessorConfig(
                name="projects/p/processors/mock/configSnapshots/today/configs/default",
                device_specification=util.pack_any(config_specification()),
                characterization=util.pack_any(cirq_google.Calibration(metrics=metrics).to_proto()),
            ),
            processor=self,
        )
        self.asked = []
        super().__init__(
            processor_id="mock",
            sampler=cirq.Simulator(seed=0),
            device=willow(),
            validator=self._validate,
            program_validator=engine_validator.create_program_validator(),
        )

    def _validate(self, circuits, sweeps, repetitions):
        for circuit in circuits:
            self._config.effective_device.validate_circuit(circuit)

    def get_config(self, device_config_revision=None, config_name=""):
        self.asked.append((device_config_revision, config_name))
        return self._config

    def get_current_calibration(self):
        return None


class RoundTrips(cirq.Sampler):
    """Counts its calls, a batch as one, and keeps the circuits."""

    def __init__(self, sampler):
        self.sampler, self.trips, self.circuits = sampler, 0, []

    def run_sweep(self, program, params, repetitions=1):
        return self.run_batch([program], [params], repetitions)[0]

    def run_batch(self, programs, params_list=None, repetitions=1):
        self.trips += 1
        self.circuits += programs
        return self.sampler.run_batch(programs, params_list, repetitions)
