"""Your own Q-network, trained in your own loop, with its actions drawn by a quantum policy.

A contextual bandit: the state is a price, and the action buys 0 to 15 units of each of three goods.
"""

import numpy as np

import qprob
from qprob.learning import QuantumPolicy

FIELDS = {"a": 4, "b": 4, "c": 4}
AMOUNTS = ["a / 15", "b / 15", "c / 15"]
rng = np.random.default_rng(0)


def profit(price: float, amounts: np.ndarray) -> np.ndarray:
    """Each good sells up to its demand."""
    return np.minimum(amounts, [4, 9, 12]) @ [3.0, 2.0, 1.5] - price * amounts.sum(axis=-1)


def inputs(price: float, amounts: np.ndarray) -> np.ndarray:
    return np.column_stack([np.full(len(amounts), price), amounts / 15])


# Any library will do. Here the hidden layer is fixed, and least squares fit the last one.
weights = np.vstack([np.zeros(24), np.tile(np.eye(3), 8)])
bias = -np.repeat(np.arange(8) / 8, 3)
weights, bias = np.column_stack([weights, [1, 0, 0, 0]]), np.append(bias, 0)  # the price itself
output, constant = np.zeros((25, 1)), np.zeros(1)
policy, seen, rewards = QuantumPolicy(seed=0), [], []


def q_function(price: float) -> qprob.Spec:
    """The network at one state. A number among `inputs` folds into the biases."""
    layers = [(weights, bias), (output, constant)]
    return qprob.Spec.from_network(layers, FIELDS, inputs=[price, *AMOUNTS], precision=0.1)


for step in range(40):
    price = rng.uniform(0.9, 1.1)
    spec = q_function(price)
    action = policy.choose(spec, temperature=30 * 0.95**step)
    amounts = np.array([list(spec.fields_of(action).values())])
    seen.append(np.append(np.maximum(inputs(price, amounts) @ weights + bias, 0), 1))
    rewards.append(profit(price, amounts)[0])
    x = np.array(seen)
    fit = np.linalg.solve(x.T @ x + 0.001 * np.eye(26), x.T @ rewards)
    output, constant = fit[:-1, None], fit[-1:]

spec = q_function(1.0)
chosen = spec.fields_of(policy.best(spec)[0])
earned = float(profit(1.0, np.array(list(chosen.values()))))
calls = policy.usage.oracle_calls / policy.usage.decisions
print(f"At price 1 it buys {chosen} and earns {earned:.1f}, of at most 23.")
print(f"A decision took {calls:.0f} oracle calls; listing the actions takes {spec.size:,}.")

# Once training is over, only the state changes. A spec can stand for its model, wherever that came
# from: an ONNX file is then not opened again, and each state only folds its numbers in.
plans = {}
for price in (0.9, 1.0, 1.1):
    spec = qprob.Spec.from_network(spec, FIELDS, inputs=[price, *AMOUNTS], precision=0.1)
    plans[price] = spec.fields_of(policy.choose(spec, temperature=0.2))
    print(f"At price {price} it draws {plans[price]}.")
