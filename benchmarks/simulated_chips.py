"""Chips whose angle errors are not the calibration's, as samplers."""

import dataclasses

import cirq
import numpy as np

from qprob.backends.qsim.noisy import NoisyCircuit
from qprob.backends.qsim.statevector import distribution
from qprob.devices.calibration import CouplerErrors


def with_angles(device, factor):
    """The device with each coupler's angle errors times `factor()`, and its total error kept."""
    couplers = {}
    for (a, b), (rate, *angles) in device.calibration.couplers.items():
        if a < b:
            couplers[a, b] = couplers[b, a] = CouplerErrors(rate, *(x * factor() for x in angles))
    errors = dataclasses.replace(device.calibration, couplers=couplers)
    return dataclasses.replace(device, calibration=errors)


def with_random_signs(device, rng):
    return with_angles(device, lambda: rng.choice([-1, 1]))


def without_angles(device):
    return with_angles(device, lambda: 0)


class Chip(cirq.Sampler):
    """Samples the exact output of a `direct` circuit under a device's noise, or with none."""

    def __init__(self, device, seed):
        self._device, self._rng = device, np.random.default_rng(seed)

    def output(self, circuit):
        if self._device is None:
            return distribution(circuit).probabilities
        return NoisyCircuit(circuit, self._device).distribution().probabilities

    def error(self, program):
        """The exact total variation of a program's readings from its target."""
        wanted = program.compiled.target.outcome_probabilities()
        return float(abs(self.output(program.circuit) - wanted).sum() / 2)

    def run_sweep(self, program, params, repetitions=1):
        output = self.output(program)
        drawn = self._rng.choice(len(output), repetitions, p=output)
        bits = drawn[:, None] >> np.arange(len(output).bit_length() - 1)[::-1] & 1
        return [cirq.ResultDict(measurements={"outcome": bits})]
