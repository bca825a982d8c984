"""Estimate the expected payoff of an option by amplitude estimation, with `program.gate` inside.

The gate loads the distribution of a price, and a rotation makes a flag read 1 with a probability
sin^2(angle) that is proportional to the expected payoff. After k Grover steps, which use the gate
and its inverse, that probability is sin^2((2k + 1) angle). The estimate is the angle that best
explains the flags read at several k.
"""

import cirq
import numpy as np
import scipy.linalg
import scipy.stats

import qprob

STRIKE = 100
STEPS = np.array([0, 1, 2, 4, 8, 16, 32])
SHOTS = 100

prices = np.linspace(60, 180, 16)
probabilities = scipy.stats.lognorm(0.2, scale=105).pdf(prices)
probabilities /= probabilities.sum()
payoffs = np.maximum(prices - STRIKE, 0)

program = qprob.compile(qprob.Spec.from_probabilities(probabilities), method="direct")
*register, flag = qubits = cirq.LineQubit.range(cirq.num_qubits(program.gate) + 1)

# Only probabilities enter the estimate, so the gate's arbitrary phases do no harm.
turns = [cirq.unitary(cirq.ry(2 * np.arcsin(np.sqrt(share)))) for share in payoffs / payoffs.max()]
load = [program.gate(*register), cirq.MatrixGate(scipy.linalg.block_diag(*turns))(*qubits)]
reflect = [cirq.X.on_each(qubits), cirq.Z(flag).controlled_by(*register), cirq.X.on_each(qubits)]
step = [cirq.Z(flag), cirq.inverse(load), reflect, load]

simulator = cirq.Simulator(seed=1)
circuits = [cirq.Circuit(load, [step] * k, cirq.measure(flag, key="flag")) for k in STEPS]
ones = [simulator.run(circuit, repetitions=SHOTS).records["flag"].sum() for circuit in circuits]

angles = np.linspace(0, np.pi / 2, 20_001)
chances = np.sin(np.outer(angles, 2 * STEPS + 1)) ** 2
angle = angles[scipy.stats.binom.logpmf(ones, SHOTS, chances).sum(axis=1).argmax()]
estimate = payoffs.max() * np.sin(angle) ** 2
# From the Fisher information, which is 4 (2k + 1)^2 for one shot.
error = payoffs.max() * np.sin(2 * angle) / np.sqrt(4 * SHOTS * np.sum((2 * STEPS + 1) ** 2))

exact = probabilities @ payoffs
uses = SHOTS * np.sum(2 * STEPS + 1)
sampling_error = np.sqrt(probabilities @ (payoffs - exact) ** 2 / uses)
print(f"Exact expected payoff:  {exact:.3f}")
print(f"Amplitude estimation:   {estimate:.3f}, standard error {error:.3f}")
print(f"Uses of the gate:       {uses:,}, inverses included")
print(f"As many plain samples:  standard error {sampling_error:.3f}")
