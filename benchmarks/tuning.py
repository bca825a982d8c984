"""Frames, `compensate`, `tune` and the peers, on chips whose angle errors are not as calibrated.

Every circuit is compiled for Willow's calibration. Each error is exact, from a density matrix; only
`tune` sees samples. Needs the extra `bench`.
"""

from collections import defaultdict

import numpy as np
from noise import WILLOW, contestants
from publish import publish, table
from simulated_chips import Chip, with_random_signs, without_angles

import qprob

SIZES = (16, 64)
SPECS = 8


def measure(size):
    """For each chip and contestant, the error on each spec; and the rounds that tuning took."""
    errors, rounds = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    weights, signs = np.random.default_rng([7, size]), np.random.default_rng([8, size])
    for seed in range(SPECS):
        spec = qprob.Spec.from_probabilities(weights.exponential(size=size))
        wanted = spec.target().outcome_probabilities()
        program = qprob.compile(spec, method="direct")
        circuits = contestants(spec)
        # With no angles in the calibration, no frames are chosen.
        plain = qprob.compile(spec, without_angles(WILLOW), "direct").circuit
        circuits = {"qprob, no frames": plain} | circuits
        chips = {
            "as calibrated": WILLOW,
            "random signs": with_random_signs(WILLOW, signs),
            "zero": without_angles(WILLOW),
            "no noise at all": None,
        }
        for name, device in chips.items():
            chip = Chip(device, seed)
            tuned = program.tune(chip)
            rounds[name].append(len(tuned.tuning))
            for who, circuit in (circuits | {"qprob, tuned": tuned.circuit}).items():
                errors[name][who].append(abs(chip.output(circuit) - wanted).sum() / 2)
    return errors, rounds


def main():
    rows = []
    for size in SIZES:
        errors, rounds = measure(size)
        for chip, found in errors.items():
            order = sorted(found, key=lambda who: who.startswith("qprob"))
            cells = (f"{np.mean(found[who]):.4f} ({max(found[who]):.4f})" for who in order)
            rows.append([size, chip, *cells, f"{np.mean(rounds[chip]):.1f}"])
    header = ["Outcomes", "Angle errors", *order, "Rounds of tuning"]
    publish("benchmarks/noise.md", "chips", table(header, rows))


if __name__ == "__main__":
    main()
