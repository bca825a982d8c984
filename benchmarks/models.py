"""What trained models cost as oracles, and how long a policy takes for a state that is new.

Each has four state inputs and four action inputs from 0 to 1. specs/trained-64x64.onnx was fitted
to a made-up function, and the others are fitted here to another. Needs the `sklearn` extra.
"""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from onnx.reference import ReferenceEvaluator
from publish import publish, table
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.neural_network import MLPRegressor

import qprob
from qprob.compiler.arithmetic.oracle import oracle_toffolis, oracle_variants
from qprob.learning import QuantumPolicy

TRAINED = Path(__file__).parent / "specs" / "trained-64x64.onnx"
STATES = np.random.default_rng(0).random((3, 4))


def fitted(model):
    x = np.random.default_rng(0).random((6000, 8))
    state, action = x[:, :4], x[:, 4:]
    waves = np.sin(3 * action[:, 0] + 2 * state[:, 0]) * action[:, 1]
    return model.fit(x, waves - ((action - state) ** 2).sum(axis=1))


def predict(model, rows):
    if model is TRAINED:
        return ReferenceEvaluator(str(model)).run(None, {"x": np.float32(rows)})[0].ravel()
    return model.predict(rows)


def measure(model, bits, state, policy):
    """The bound and the error as shares of the range, the Toffolis, and two times."""
    fields, top = dict.fromkeys("abcd", bits), 2**bits - 1
    start = time.process_time()
    spec = qprob.Spec.from_network(model, fields, inputs=[state, *(f"{n} / {top}" for n in fields)])
    made = time.process_time() - start

    outcomes, values = np.arange(spec.size), spec.values
    actions = np.column_stack(list(spec.fields_of(outcomes).values())) / top
    wanted = predict(model, np.column_stack([np.tile(state, (spec.size, 1)), actions]))
    found = values.function.over(outcomes) * float(values.scale) + float(values.offset)
    spread = np.ptp(wanted)

    start = time.process_time()
    policy.choose(spec, temperature=spread / 20)
    decided = made + time.process_time() - start
    return (
        spec.precision / spread,
        abs(found - wanted).max() / spread,
        toffolis(spec),
        made,
        decided,
    )


def toffolis(spec):
    """Those that compute the value and compare it once, in the oracle's fastest form."""
    partition = replace(spec.ordering(), thresholds=(spec.values.function(spec.size // 3),))
    return oracle_toffolis(next(oracle_variants(partition, spec.size)))


def network(units, passes, **options):
    shape = {"hidden_layer_sizes": (units, units), "max_iter": passes, "random_state": 0}
    return fitted(MLPRegressor(**shape, **options))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Stochastic Optimizer")
    policy, rows = QuantumPolicy(seed=0), []
    measure(TRAINED, 1, STATES[0], policy)  # Loads the libraries.
    for name, model, bits, states in [
        ("trained-64x64.onnx", TRAINED, 3, STATES),
        ("ReLU, 64 by 64", network(64, 60), 3, STATES),
        (
            "Tanh, 64 by 64",
            network(64, 40, activation="tanh", learning_rate_init=0.005),
            3,
            STATES[:1],
        ),
        ("ReLU, 256 by 256", network(256, 15), 3, STATES[:1]),
        ("100 boosted trees", fitted(GradientBoostingRegressor(random_state=0)), 4, STATES),
    ]:
        # This reads the model, which only the first state pays for.
        qprob.Spec.from_network(model, {"a": 1}, inputs=[0] * 7 + ["a"])
        worst = np.max([measure(model, bits, state, policy) for state in states], axis=0)
        formats = (".2%", ".2%", ",.0f", ".2f", ".1f")
        rows.append([name, f"{16**bits:,}", len(states), *map(format, worst, formats)])
    header = ("Model", "Actions", "States", "Bound", "Error", "Toffolis", "Spec, s", "Decision, s")
    publish("benchmarks/models.md", "models", table(header, rows))
